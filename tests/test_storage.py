import os
import signal
import subprocess
import sys

import h5py
import numpy as np
import pandas as pd
import pytest

from hierpd import storage
from hierpd.errors import InputError
from hierpd.storage.text_tables import csv_text, read_csv_cells


@pytest.fixture
def stored(tmp_path):
    path = tmp_path / "stored.h5"
    with storage.create_hdf5(path, "run", {"lambda": 8.0}, "abc") as file:
        file["numbers"] = np.arange(5000.0)
        storage.write_texts(file, "names", ["a/b", "..", "=1+1", "温度"])
    return path


def read_numbers(path, *kinds, **options):
    with storage.open_hdf5(path, *kinds, **options) as file:
        return file["numbers"][()]


def test_a_file_reads_back_with_its_header_and_with_h5py_alone(stored):
    with storage.open_hdf5(stored, "run") as file:
        header = storage.read_header(file)
        assert storage.read_texts(file, "names") == ["a/b", "..", "=1+1", "温度"]
    assert (header.kind, header.config, header.data_hash) == ("run", {"lambda": 8.0}, "abc")
    assert header.versions["numpy"] == np.__version__
    with h5py.File(stored) as file:
        assert file.attrs["format_version"] == 3
        assert file["numbers"][-1] == 4999


@pytest.mark.parametrize(
    "damage",
    [lambda b: b[: len(b) // 2], lambda b: b"", lambda b: b"a,b\n", lambda b: b[:20000] + b"?" + b[20001:]],
    ids=["truncated", "empty", "text", "one byte changed"],
)
def test_a_damaged_file_is_refused_by_name(stored, damage):
    stored.write_bytes(damage(stored.read_bytes()))
    with pytest.raises(storage.DamagedFileError, match=r"stored\.h5 is damaged"):
        read_numbers(stored)


def test_foreign_newer_and_other_kinds_are_told_apart(stored, tmp_path):
    h5py.File(tmp_path / "foreign.h5", "w").close()
    with pytest.raises(InputError, match=r"foreign\.h5 .* did not write it"):
        read_numbers(tmp_path / "foreign.h5")
    with pytest.raises(InputError, match="holds a run, but a model"):
        read_numbers(stored, "model")
    with h5py.File(stored, "r+") as file:
        file.attrs["format_version"] = 99
    with pytest.raises(InputError, match=r"stored\.h5 has the newer format version 99"):
        read_numbers(stored)


def test_a_file_edited_with_h5py_opens_unless_it_must_be_unedited(stored):
    with h5py.File(stored, "r+") as file:
        file["numbers"][0] = 7
    assert read_numbers(stored)[0] == 7
    with pytest.raises(storage.DamagedFileError):
        read_numbers(stored, unedited=True)


def write_in_another_process(path, before, during):
    code = (
        "import os, pathlib, resource, sys\nfrom hierpd import storage\n"
        f"{before}\nwith storage.atomic_write(pathlib.Path(sys.argv[1])) as file:\n"
        f"    file.write(bytes(100_000)); file.flush(); {during}"
    )
    return subprocess.run([sys.executable, "-B", "-c", code, path], capture_output=True, text=True)


def test_a_kill_during_a_write_keeps_the_old_file_and_the_next_command_clears_up(stored):
    assert write_in_another_process(stored, "", "os.kill(os.getpid(), 9)").returncode == -signal.SIGKILL
    assert read_numbers(stored, unedited=True)[-1] == 4999
    assert len(list(stored.parent.iterdir())) == 2
    storage.prepare_output(stored.with_name("other.csv"))
    assert list(stored.parent.iterdir()) == [stored]


def test_only_abandoned_temporary_files_are_cleared(tmp_path):
    old, recent = (tmp_path / f".hierpd-0000000{host}-1-{'a' * 12}.tmp" for host in (1, 2))
    users = tmp_path / ".hierpd-notes.tmp"
    for file in (old, recent, users):
        file.touch()
    for file in (old, users):
        os.utime(file, (0, 0))
    with storage.atomic_write(tmp_path / "slow"):
        storage.prepare_folder(tmp_path)
    assert set(tmp_path.iterdir()) == {recent, users, tmp_path / "slow"}


def test_running_out_of_room_keeps_the_old_file_and_leaves_no_litter(stored):
    ended = write_in_another_process(stored, "resource.setrlimit(resource.RLIMIT_FSIZE, (999, 999))", "")
    assert "stored.h5: the disk is full" in ended.stderr
    assert read_numbers(stored, unedited=True)[-1] == 4999
    assert list(stored.parent.iterdir()) == [stored]


def test_an_output_may_not_be_an_input_under_another_name(stored, tmp_path):
    (tmp_path / "link.h5").symlink_to(stored)
    with pytest.raises(InputError, match="would overwrite the input"):
        storage.prepare_output(tmp_path / "link.h5", [None, stored])


def test_an_impossible_folder_is_explained(stored):
    with pytest.raises(InputError, match=r"Cannot write to .*stored\.h5"):
        storage.prepare_output(stored / "inside" / "file.h5")


def test_a_pipe_is_written_to_and_not_replaced(tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    reader = os.open(pipe, os.O_RDONLY | os.O_NONBLOCK)
    storage.write_text(pipe, "text")
    assert os.read(reader, 10) == b"text"
    os.close(reader)
    assert pipe.is_fifo()


def test_safe_names_stay_in_their_folder():
    names = [storage.safe_name(text) for text in ("../../a b", "..", "-rf", "温度")]
    assert names == ["a-b", "unnamed", "rf", "温度"]


def test_the_hash_sees_values_and_shapes_but_not_layout():
    X = np.arange(6).reshape(2, 3)
    assert storage.hash_arrays(X, None) == storage.hash_arrays(np.asfortranarray(X, dtype=float), None)
    different = [X, X + 1, X.reshape(3, 2), X[:0], ["a", "b"], ["ab", ""]]
    assert len({storage.hash_arrays(array) for array in different}) == len(different)


def test_formulas_are_escaped_and_numbers_are_not():
    cells = ["=1+1", " @x", "-a", "-1", "+", -2.5, "a=b"]
    lines = csv_text(pd.DataFrame({"=name": cells})).splitlines()
    assert lines == ["'=name", "'=1+1", "' @x", "'-a", "-1", "+", "-2.5", "a=b"]


@pytest.mark.parametrize(
    "text", ["=1+1", "NA", "007", "a,b", 'say "x"', "two\nlines", "a\rb", "\r=1", "温度", ""]
)
@pytest.mark.parametrize("dtype", [object, "string", "category"])
def test_text_comes_back_from_a_csv_file_as_it_was(tmp_path, text, dtype):
    table = pd.DataFrame({"number": [0.1], text: pd.Series([text], dtype=dtype)})
    storage.write_text(tmp_path / "table.csv", csv_text(table))
    assert read_csv_cells(tmp_path / "table.csv").to_numpy().tolist() == [["number", text], ["0.1", text]]


def test_a_file_that_is_written_again_keeps_its_mode(tmp_path):
    storage.write_text(file := tmp_path / "notes.md", "public")
    file.chmod(0o600)
    storage.write_text(file, "private")
    assert (file.read_text(), file.stat().st_mode & 0o777) == ("private", 0o600)


def test_a_log_that_the_shell_appends_to_is_not_replaced(tmp_path):
    (log := tmp_path / "job.log").write_text("earlier\n")
    code = (
        "import pathlib\nfrom hierpd import storage\nprint('printed')\n"
        "for out in map(pathlib.Path, ['/dev/stdout', '/dev/fd/1']):\n"
        "    storage.prepare_output(out, kind='model'); storage.write_text(out, 'written\\n')"
    )
    with log.open("a") as appended:
        subprocess.run([sys.executable, "-c", code], stdout=appended, check=True)
    assert log.read_text() == "earlier\nprinted\nwritten\nwritten\n"


def test_only_an_empty_file_or_one_of_the_same_kind_is_replaced(stored, tmp_path):
    (table := tmp_path / "other.csv").write_text("a,b\n1,2\n")
    (empty := tmp_path / "empty").touch()
    h5py.File(foreign := tmp_path / "foreign.h5", "w").close()
    (cut := tmp_path / "cut.h5").write_bytes(foreign.read_bytes()[:99])
    for output in (stored, empty, tmp_path / "absent"):
        storage.prepare_output(output, kind="run")
    for output in (stored, table, foreign, cut):
        for kind in ("model", None):
            with pytest.raises(InputError, match="exists, and is not"):
                storage.prepare_output(output, kind=kind)


def test_a_text_is_replaced_until_the_user_edits_it_even_in_a_moved_folder(tmp_path):
    storage.prepare_output(file := tmp_path / "here" / "report.md")
    storage.write_text(file, "first")
    file = file.parent.rename(tmp_path / "there") / file.name
    storage.write_text(file, "second")
    file.write_text("second, with my remarks")
    with pytest.raises(InputError, match="not a file as hierpd wrote it"):
        storage.write_text(file, "third")
    assert file.read_text() == "second, with my remarks"
