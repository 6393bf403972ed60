"""Opening a file: its format is told from its content, and any failure becomes one line."""

import gzip
import io
import os
import re
import stat
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import BinaryIO, TypeAlias

import numpy as np

from linframe.errors import FileAccessError, InputError, InputTypeError, LinframeError
from linframe.io import mat4, mat5, mat73, matrix_market, numpy_files, octave_text
from linframe.io.text import encoding_of
from linframe.io.variables import Variables, check_size

FilePath: TypeAlias = str | os.PathLike[str]
_Reader: TypeAlias = Callable[[BinaryIO, int], Variables]

_HEAD_BYTES = 4096
_REFUSED = {
    b"Octave-1-": "Octave's binary format is not read; save it there with -v7",
    b"\x89HDF": "HDF5 is read only as a MAT file of version 7.3; in Octave, save with -v7",
    b"version https://git-lfs": "this is a Git LFS pointer, not the data; run git lfs pull",
}


@contextmanager
def open_variables(path: FilePath, max_bytes: int) -> Iterator[Variables]:
    """Yield the variables of a file. An error inside the block is reported with the path."""
    name = "file"
    with _open(path) as file, ExitStack() as cleanup, np.errstate(all="ignore"):
        try:
            stream = _gunzip(file, max_bytes) if _head(file).startswith(b"\x1f\x8b") else file
            name, reader = _recognise(_head(stream), cleanup)
            yield reader(stream, max_bytes)
        except LinframeError as error:
            raise type(error)(_one_line(f"{path}: {error}")) from error.__cause__
        except MemoryError as error:
            raise InputError(f"{path}: there is not enough memory to read it") from error
        except Exception as error:
            # What zlib, zipfile, SciPy and h5py raise on bad bytes is documented nowhere.
            message = f"{path}: truncated or damaged {name} ({error})"
            raise InputError(_one_line(message)) from error


def _open(path: FilePath) -> BinaryIO:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be a string or a Path, not {type(path).__name__}")
    try:
        mode = os.stat(path).st_mode
        if stat.S_ISREG(mode):
            return open(path, "rb")
        reason = "it is a directory" if stat.S_ISDIR(mode) else "it is not a regular file"
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or str(error)
    raise FileAccessError(f"cannot read {path}: {reason}")


def _head(stream: BinaryIO) -> bytes:
    head = stream.read(_HEAD_BYTES)
    stream.seek(0)
    return head


def _gunzip(file: BinaryIO, max_bytes: int) -> BinaryIO:
    with gzip.open(file) as unzipped:
        # gzip declares its size only modulo 4 GiB, so it is measured before anything is kept.
        while unzipped.read(2**20):
            check_size("the start of the compressed file alone", unzipped.tell(), max_bytes)
        unzipped.seek(0)
        return io.BytesIO(unzipped.read())


def _recognise(head: bytes, cleanup: ExitStack) -> tuple[str, _Reader]:
    if head.startswith(b"\x93NUMPY"):
        return ".npy file", numpy_files.scan_npy
    if head.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        return ".npz file", numpy_files.scan_npz
    if head[124:128] in (b"\x00\x02IM", b"\x02\x00MI"):
        return "MAT file", partial(mat73.scan, cleanup)
    if head[124:128] in (b"\x00\x01IM", b"\x01\x00MI") or re.match(rb"MATLAB \d\.\d MAT", head):
        return "MAT file", mat5.scan
    if mat4.byte_order(head):
        return "MAT file", mat4.scan
    for signature, advice in _REFUSED.items():
        if head.startswith(signature):
            raise InputError(advice)
    text = head.decode(encoding_of(head), "replace").strip()
    if not text:
        raise InputError("the file is empty")
    if re.match(r"%%?MatrixMarket", text, re.IGNORECASE):
        return "Matrix Market file", matrix_market.scan
    if re.search(r"^# Created by Octave|[#%] name: \S+\s+[#%] type: ", text):
        return "Octave text file", octave_text.scan
    raise InputError(
        "not a MAT, Octave text, .npz, .npy or Matrix Market file; "
        "in MATLAB or Octave, save with -v7"
    )


def _one_line(message: str) -> str:
    # Names and values come from the file, and may hold line breaks or terminal escapes.
    return "".join(char if char.isprintable() else " " for char in message)
