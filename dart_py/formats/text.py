"""Reading the text files that users edit, whichever editor saved them."""

import codecs
import gzip
import re
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO, cast

from dart_py.errors import DartError

_GZIP_MAGIC = b"\x1f\x8b"
_FORTRAN_REAL = re.compile(r"([+-]?(?:\d+\.?\d*|\.\d+))(?:[edq]([+-]?\d+)|([+-]\d+))?", re.I | re.A)
_NOT_FINITE = re.compile(r"[+-]?(?:nan|inf|infinity)", re.I)


@contextmanager
def open_bytes(path: Path, what: str) -> Iterator[BinaryIO]:
    """The file, open for reading, and decompressed if it is gzip. `what` says in a message what the file is for.

    Any OSError within the block is laid to this file, so do nothing there but read it.
    """
    try:
        with path.open("rb") as file:
            if file.peek(2).startswith(_GZIP_MAGIC):
                with gzip.GzipFile(fileobj=file) as expanded:
                    yield cast(BinaryIO, expanded)
            else:
                yield file
    except EOFError as problem:
        raise DartError(f"{path}: cannot read {what}: the gzip file is cut short.") from problem
    except (gzip.BadGzipFile, zlib.error) as problem:
        raise DartError(f"{path}: cannot read {what}: the gzip file is damaged ({problem}).") from problem
    except OSError as problem:
        raise DartError(f"{path}: cannot read {what}: {problem.strerror}.") from problem


def read_bytes(path: Path, what: str) -> bytes:
    with open_bytes(path, what) as file:
        return file.read()


def decode(data: bytes) -> str:
    """Text with plain line ends. Without a byte-order mark it is UTF-8, or else Latin-1."""
    if data.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        text = data.decode("utf-16", errors="replace")
    else:
        data = data.removeprefix(codecs.BOM_UTF8)
        try:
            text = data.decode()
        except UnicodeDecodeError:
            text = data.decode("latin-1")
    return text.replace("\r\n", "\n").replace("\r", "\n").rstrip("\x1a")


def read_text(path: Path, what: str) -> str:
    return decode(read_bytes(path, what))


def read_file_list(path: Path) -> list[str]:
    """The names in a list of files, one a line."""
    lines = read_text(path, "this list of files").split("\n")
    return [name for line in lines if (name := line.strip())]


def fortran_real(word: str) -> float | None:
    """The value of a number as Fortran may write it (1.0D3, 1.0-100, NaN), or None if it is no number."""
    if match := _FORTRAN_REAL.fullmatch(word):
        return float(f"{match[1]}e{match[2] or match[3] or 0}")
    return float(word) if _NOT_FINITE.fullmatch(word) else None
