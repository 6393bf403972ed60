"""Writing a file whole or not at all."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO, TypeAlias

from linframe.errors import FileAccessError

FilePath: TypeAlias = str | os.PathLike[str]


@contextmanager
def atomic_write(path: FilePath) -> Iterator[BinaryIO]:
    """Yield a binary stream whose content replaces ``path`` once the block has succeeded."""
    target = Path(os.path.realpath(path))  # Write through a link, as open() would.
    scratch = target.parent / f".linframe-{secrets.token_hex(8)}.tmp"
    try:
        with scratch.open("x+b") as stream:
            yield stream
            stream.flush()
            os.fsync(stream.fileno())
        if target.is_file():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise FileAccessError(f"cannot write {path}: {error.strerror or error}") from error
    finally:
        with suppress(OSError):
            scratch.unlink()


def check_writable(path: FilePath) -> None:
    """Refuse a path that cannot be written to, before the work is done and without touching it."""
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    if os.path.isdir(target):
        raise FileAccessError(f"cannot write {path}: it is a directory")
    if not os.path.isdir(folder):
        raise FileAccessError(f"cannot write {path}: there is no folder {folder}")
    if not os.access(folder, os.W_OK | os.X_OK):
        raise FileAccessError(f"cannot write {path}: the folder {folder} is not writable")
