"""NumPy's .npy and .npz files."""

import math
import os
import zipfile
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from functools import partial
from typing import IO, BinaryIO

from numpy.lib import format as npy

from linframe.errors import InputError
from linframe.io.variables import Numbers, Text, Unread, Variable, Variables, by_name, check_size
from linframe.support.arrays import Array


def scan_npy(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the one array, under the name ``array``."""
    size = stream.seek(0, os.SEEK_END)
    return {"array": _variable(lambda: nullcontext(stream), size, max_bytes)}


def scan_npz(stream: BinaryIO, max_bytes: int) -> Variables:
    """List the arrays."""
    archive = zipfile.ZipFile(stream)
    for member in archive.infolist():
        archive.open(member).close()  # Compares its two names; a damaged one would hide an array.
    members = [member for member in archive.infolist() if member.filename.endswith(".npy")]
    if not members:
        raise InputError("this zip archive holds no NumPy arrays")
    return by_name(
        (
            member.filename[:-4],
            _variable(partial(archive.open, member), member.file_size, max_bytes),
        )
        for member in members
    )


def _variable(
    opened: Callable[[], AbstractContextManager[IO[bytes]]], size: int, max_bytes: int
) -> Variable:
    with opened() as stream:
        stream.seek(0)
        is_first_version = npy.read_magic(stream) == (1, 0)
        read_header = npy.read_array_header_1_0 if is_first_version else npy.read_array_header_2_0
        shape, _, dtype = read_header(stream)
        stored = size - stream.tell()

    def read() -> Array:
        declared = math.prod(shape) * dtype.itemsize
        check_size("an array", declared, max_bytes)
        if stored != declared:
            raise ValueError(f"an array declares {declared} bytes and has {stored}")
        with opened() as stream:
            stream.seek(0)
            return npy.read_array(stream, allow_pickle=False)

    if dtype.kind in "biufc":
        return Numbers(shape, dtype.kind == "c", read, coefficient_axis=0)
    if dtype.kind == "U":
        return Text(read)
    return Unread("pickled objects, which are never read" if dtype.hasobject else dtype.name)
