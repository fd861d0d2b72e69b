import shutil
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

from hierpd.datasets.images import Images, scattering
from hierpd.experiments.config.experiment import read_experiment

pytest.importorskip("kymatio")
pytest.importorskip("skimage")


def stripes(degrees, period=5.3, size=16, phase=0.0):
    """They run anticlockwise from the horizontal, as the image is shown."""
    down, right = np.indices((size, size))
    across = down * np.cos(np.radians(degrees)) + right * np.sin(np.radians(degrees))
    return 0.5 + 0.4 * np.sin(2 * np.pi * across / period + phase)


def save(image, path, **options):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Image.fromarray(np.uint8(255 * image)).save(path, **options)


def load(**options):
    return Images.parse(options).load(np.random.default_rng(0))


@pytest.fixture
def folder(tmp_path):
    for number in range(10):
        for name, degrees in {"=lying": 0, "upright": 90}.items():
            save(
                stripes(degrees, size=32, phase=number),
                tmp_path / "study" / "pictures" / name / f"{number}.png",
            )
    (tmp_path / "study" / "mine.yaml").write_text(
        "dataset: {name: images, source: pictures, size: 16}\nlambda: 0.1"
    )
    return tmp_path / "study" / "pictures"


@pytest.mark.parametrize("degrees", [0, 45, 90, 135])
@pytest.mark.parametrize(("scale", "period"), [(1, 2.7), (2, 5.3)])
def test_a_features_name_says_which_stripes_it_answers_to(degrees, scale, period):
    names, maps = scattering(stripes(degrees, period, size=32)[None], scales=2, angles=4, order=1)
    assert names[1 + maps[0, 1:].mean(axis=(1, 2)).argmax()] == f"s{scale}a{degrees}"


def test_a_features_name_says_its_place(folder):
    for file in (folder / "upright").iterdir():
        image = np.full((32, 32), 0.5)
        image[:10, 22:] = stripes(90, size=10, phase=1)
        save(image, file)
    for file in (folder / "=lying").iterdir():
        save(np.full((32, 32), 0.5), file)
    names, maps = scattering(image[None], scales=3, angles=4, order=1)
    data = load(source=str(folder), transform="pixels")
    varying = [
        name
        for name, spread in zip(data.feature_names, data.splits["train"].X.std(0), strict=True)
        if spread > 1e-6
    ]
    assert (varying[0], varying[-1]) == ("pixel_r1c23", "pixel_r10c32")
    assert maps[0, names.index("s2a90")][:2, 2:].sum() > 0.9 * maps[0, names.index("s2a90")].sum()


@pytest.mark.parametrize(
    ("source", "rows", "classes", "features"), [("Faces", 200, 2, 549), ("digits", 1797, 10, 100)]
)
def test_bundled_images_are_scaled_by_their_training_rows(source, rows, classes, features):
    data = load(source=source)
    train = data.splits["train"]
    assert (sum(map(len, data.splits.values())), len(set(train.y))) == (rows, classes)
    assert len(set(data.feature_names)) == train.X.shape[1] == features
    assert train.X.std(axis=0) == pytest.approx(1)
    assert np.abs(data.splits["test"].X.mean(axis=0)).max() > 0.01


def test_a_folder_beside_its_config_is_classified(cli, folder):
    (folder / "upright" / ".DS_Store").write_bytes(b"\0")
    (folder / "upright" / "notes.txt").write_text("mine")
    outcome = cli("run", "study/mine.yaml", "--json")
    assert outcome.json["metrics"]["test_accuracy"] == 1
    assert {term["class"] for term in outcome.json["terms"]} == {"=lying", "upright"}
    assert "Left out 1 file, such as study/pictures/upright/notes.txt" in outcome.err
    idle = cli("run", "study/mine.yaml", "--set", "dataset.transform=pixels", "--set", "dataset.angles=8")
    assert "dataset.angles has no effect" in idle.err


def test_cells_are_reused_after_the_folder_has_moved(cli, folder):
    grid = ("--set", "sweep={lambda: 1}", "--set", "dataset.transform=pixels", "--json")
    assert cli("sweep", "study/mine.yaml", *grid).json["solved"] == 1
    Path("study").rename("moved")
    assert cli("sweep", "moved/mine.yaml", *grid).json["reused"] == 1


def test_ways_of_saving_one_image_give_the_same_features(folder):
    def pixels():
        data = load(source=str(folder), transform="pixels")
        return np.concatenate([rows.X for rows in data.splits.values()])

    clean, file = pixels(), folder / "upright" / "0.png"
    grey = Image.fromarray(np.asarray(Image.open(file)))
    turned = Image.Exif()
    turned[0x0112] = 6
    for image, options in [
        (grey.convert("RGB"), {}),
        (grey.convert("RGBA"), {}),
        (grey.convert("P"), {}),
        (Image.fromarray(np.asarray(grey).astype(np.uint16) * 257), {}),
        (grey.rotate(90), {"exif": turned}),
    ]:
        image.save(file, **options)
        assert pixels() == pytest.approx(clean, abs=1e-5), image.mode
    grey.rotate(90).save(file)
    assert pixels() != pytest.approx(clean, abs=1e-5)


@pytest.mark.parametrize("damage", [lambda png: png[:60], lambda png: b"", lambda png: b"<html>"])
def test_a_bad_image_is_named(cli, folder, damage):
    bad = folder / "upright" / "3.png"
    bad.write_bytes(damage(bad.read_bytes()))
    outcome = cli("run", "study/mine.yaml")
    assert (outcome.status, f"Cannot read the image {bad}" in outcome.err) == (2, True)


def test_what_is_no_folder_of_classes_is_refused(cli, folder):
    assert "at most scales: 4" in cli("run", "study/mine.yaml", "--set", "dataset.scales=5").err
    shutil.rmtree(folder / "upright")
    assert "fewer than two classes" in cli("run", "study/mine.yaml").err
    assert "there is no folder face." in cli("run", "study/mine.yaml", "--set", "dataset.source=face").err


def test_a_bundled_name_is_never_taken_for_a_folder(tmp_path):
    (tmp_path / "faces").mkdir()
    (tmp_path / "mine.yaml").write_text(
        "dataset: images\nlambda: 1\nsweep: {dataset.source: [faces, ./faces]}"
    )
    sources = [config.dataset.source for config in read_experiment(tmp_path / "mine.yaml").grid()]
    assert sources == ["faces", str(tmp_path / "faces")]
