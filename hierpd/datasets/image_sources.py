"""Grey, square images with their classes: from the sets that libraries bundle, or from a user's folder."""

import mimetypes
import warnings
from pathlib import Path
from typing import NamedTuple

import numpy as np
from PIL import Image, ImageOps

from hierpd.errors import InputError
from hierpd.messages.notes import count
from hierpd.runtime.memory import require_memory

BUNDLED = {"faces": 25, "digits": 8}
"""With the size of their images."""

_LAYOUT = "faces, digits, or a folder with a subfolder of images for each class"


class ImageFile(NamedTuple):
    path: Path
    label: str
    modified: int
    """So that a cache sees an edit."""


def files_in(folder: Path) -> tuple[ImageFile, ...]:
    """The images in its subfolders, at any depth. Hidden files are passed over."""
    if not folder.is_dir():
        raise InputError(f"dataset.source: there is no folder {folder}. Give {_LAYOUT}.")
    files, others = [], []
    for path in sorted(path for child in folder.iterdir() for path in (child, *child.rglob("*"))):
        label, *inner = parts = path.relative_to(folder).parts
        if path.is_dir() or any(part.startswith((".", "__MACOSX")) for part in parts):
            continue
        if inner and _is_image(path):
            files.append(ImageFile(path.absolute(), label, path.lstat().st_mtime_ns))
        elif inner or _is_image(path):
            others.append(path)
    if len({file.label for file in files}) < 2:
        raise InputError(f"dataset.source: {folder} has images of fewer than two classes. Give {_LAYOUT}.")
    if others:
        left_out = f"{count(len(others), 'file')}, such as {others[0]}"
        warnings.warn(f"Left out {left_out}: only images in a class's subfolder count.", stacklevel=2)
    return tuple(files)


def read_images(source: str, files: tuple[ImageFile, ...], size: int) -> tuple[np.ndarray, np.ndarray]:
    """Brightness from 0 to 1 by image, row and column; and the classes."""
    if source in BUNDLED:
        images, labels = _faces() if source == "faces" else _digits()
        return np.array([_resized(image, size) for image in images]), labels
    require_memory(16 * len(files) * size**2, f"Reading {len(files):,} images", "Lower dataset.size.")
    images = np.array([_resized(_brightness(file.path), size) for file in files])
    return images, np.array([file.label for file in files])


def _faces() -> tuple[np.ndarray, np.ndarray]:
    from skimage.data import lfw_subset

    return lfw_subset(), np.repeat(["face", "background"], 100)


def _digits() -> tuple[np.ndarray, np.ndarray]:
    from sklearn.datasets import load_digits

    digits = load_digits()
    return digits.images / 16, digits.target


def _is_image(path: Path) -> bool:
    """By its name. One in a format that cannot be read is then refused, and not left out."""
    media_type = mimetypes.guess_type(path.name)[0] or ""
    return media_type.startswith("image/") or Image.registered_extensions().get(path.suffix.lower()) == "WEBP"


def _brightness(path: Path) -> np.ndarray:
    """Upright, as a viewer shows it, and on white where it is transparent."""
    try:
        with Image.open(path) as opened:
            image = ImageOps.exif_transpose(opened)
            if image.mode.startswith(("I", "F")):  # Converting these to 8 bits would clip them.
                brightness = np.asarray(image) / (1 if image.mode == "F" else 2**16 - 1)
            else:
                on_white = Image.alpha_composite(
                    Image.new("RGBA", image.size, "white"), image.convert("RGBA")
                )
                brightness = np.asarray(on_white.convert("L")) / 255
        if not np.isfinite(brightness).all():
            raise ValueError("some pixels are not numbers")
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise InputError(f"Cannot read the image {path} ({error}). Remove it, or save it as PNG.") from error
    return brightness


def _resized(image: np.ndarray, size: int) -> np.ndarray:
    return np.asarray(Image.fromarray(image.astype(np.float32)).resize((size, size)), float)
