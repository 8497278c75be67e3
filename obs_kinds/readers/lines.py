"""A text file's lines, a block at a time, so that memory does not grow with what a reader leaves out."""

import codecs
import io
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple

from dart_py import DartError, open_bytes

LONGEST_LINE, MOST_LINES = 100_000, 100_000_000
_BLOCK_CHARACTERS = 1 << 21
# UTF-32's marks come first, as one begins with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8-sig",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a zip archive or a spreadsheet. Unpack it, or save it as CSV",
    b"\xd0\xcf\x11\xe0": "a spreadsheet. Save it as CSV",
    b"CDF\x01": "netCDF",
    b"CDF\x02": "netCDF",
    b"\x89HDF": "netCDF or HDF",
    b"BZh9": "compressed by bzip2. Unpack it",
    b"\xfd7zXZ": "compressed by xz. Unpack it",
    b"\x1f\x9d": "compressed by Unix compress. Unpack it",
}
_UNDECODED = re.compile("[\udc80-\udcff]")


class Block(NamedTuple):
    first: int
    """The number of its first line, from 1."""
    lines: list[str]
    ended: bool
    """False for a last line with no line end."""
    guessed_at: int
    """The number of its first line with a byte that is not UTF-8, and was read as Windows-1252; or 0."""


def blocks(path: Path, what: str, encoding: str = "", *, keep_returns: bool = False) -> Iterator[Block]:
    """With `keep_returns`, a lone carriage return ends a line only in a file that has no line feeds."""
    with open_bytes(path, what) as opened:
        file: Any = opened
        start = file.peek(4096)[:4096]
        for magic, form in _NOT_TEXT.items():
            if start.startswith(magic):
                raise DartError(f"{path}: this is not text, but {form}.")
        name, errors = _decoding(path, start, encoding)
        keeps = keep_returns and (b"\n" in start or b"\r" not in start)
        stream = io.TextIOWrapper(file, name, errors, newline="\n" if keeps else None)
        first, rest = 1, ""
        while True:
            try:
                more = stream.read(_BLOCK_CHARACTERS)
            except UnicodeError as problem:
                cause = getattr(problem, "reason", problem)
                raise DartError(f"{path}, line {first} or later: this is not {name}: {cause}.") from problem
            text = rest + more
            if keeps and "\r" in text:
                text = text.replace("\r\n", "\n")
            guessed_at = 0
            if not text.isascii() and (odd := _UNDECODED.search(text)):
                guessed_at = first + text.count("\n", 0, odd.start())
                text = _UNDECODED.sub(_as_windows_1252, text)
            lines = text.split("\n")
            _check_limits(path, first, lines)
            rest = lines.pop()
            if not more:
                if last := rest.rstrip("\x1a"):  # DOS's mark for the end of a file
                    yield Block(first, [last], False, guessed_at)
                return
            yield Block(first, lines, True, guessed_at)
            first += len(lines)


def _decoding(path: Path, start: bytes, given: str) -> tuple[str, str]:
    """A codec, and its handler of errors."""
    marked = next((name for mark, name in _MARKS.items() if start.startswith(mark)), "")
    if given:
        try:
            b"1234".decode(given, "ignore")
            name = codecs.lookup(given).name
        except (LookupError, ValueError) as problem:
            raise DartError(f"--encoding: there is no text encoding named {given!r}.") from problem
        if marked and not name.startswith(marked.removesuffix("-sig")):
            raise DartError(f"{path}: its byte-order mark says {marked}, but --encoding says {given}.")
        return marked or name, "strict"
    if not marked and len(start) >= 8:  # without a mark, ASCII in UTF-16 has every other byte zero
        even, odd = any(start[0:8:2]), any(start[1:8:2])
        marked = "" if even == odd else "utf-16-le" if even else "utf-16-be"
    return (marked, "strict") if marked not in ("", "utf-8-sig") else ("utf-8-sig", "surrogateescape")


def _as_windows_1252(match: re.Match[str]) -> str:
    byte = ord(match[0]) - 0xDC00
    return bytes([byte]).decode("cp1252", "ignore") or chr(byte)


def _check_limits(path: Path, first: int, lines: list[str]) -> None:
    if max(map(len, lines)) > LONGEST_LINE:
        number = next(number for number, line in enumerate(lines, first) if len(line) > LONGEST_LINE)
        raise DartError(f"{path}, line {number}: it is longer than the limit of {LONGEST_LINE:,} characters.")
    if first + len(lines) - 2 > MOST_LINES:
        raise DartError(f"{path}: it has more than the limit of {MOST_LINES:,} lines. Split it.")


def shown(text: str) -> str:
    """Some of a user's text, for a message."""
    return repr(text if len(text) <= 60 else text[:57] + "...")
