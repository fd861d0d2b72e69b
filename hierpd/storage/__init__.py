"""Writing files without ever losing one, and hierpd's HDF5 files of every format version."""

from hierpd.storage.atomic import atomic_write, prepare_folder
from hierpd.storage.hashing import hash_arrays
from hierpd.storage.hdf5 import create_hdf5, open_hdf5, peek_header, read_texts, write_texts
from hierpd.storage.header import FORMAT_VERSION, DamagedFileError, ForeignFileError, Header, read_header
from hierpd.storage.outputs import prepare_output, safe_name, set_aside, write_bytes, write_parts, write_text

__all__ = [
    "FORMAT_VERSION",
    "DamagedFileError",
    "ForeignFileError",
    "Header",
    "atomic_write",
    "create_hdf5",
    "hash_arrays",
    "open_hdf5",
    "peek_header",
    "prepare_folder",
    "prepare_output",
    "read_header",
    "read_texts",
    "safe_name",
    "set_aside",
    "write_bytes",
    "write_parts",
    "write_text",
    "write_texts",
]
