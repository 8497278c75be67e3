"""Telling whether an ASCII sequence that reads without fault has lost its end all the same."""

import re

from dart_py.formats.text import fortran_real, list_directed

_NUMBER = rb"([+-]?\d*+\.\d*+(?:[ED][+-]\d++)?)"
# An error variance comes before a line OBS, and a copy after it.
_VARIANCE = re.compile(rb"^ *+" + _NUMBER + rb"[ \r]*+\n *+OBS\b", re.M)
_COPY = re.compile(rb"OBS *+\d++[ \r]*+\n *+" + _NUMBER + rb"[ \r]*+\n")
_FULL_DIGITS = 7  # the least that a compiler writes, in single precision


def last_number(tail: bytes) -> bytes:
    """The file's last word, if nothing ends it. Some editors leave a file so, and so does a cut."""
    line = tail.rpartition(b"\n")[2]
    return b"" if line[-1:] in b" \t\r,\x1a" or b"!" in line else b"".join(line.split()[-1:])


def is_cut(number: bytes, tail: bytes) -> bool:
    """Whether the last number is shorter than those before it, which a program wrote at full length."""
    variances = _VARIANCE.findall(tail)
    others = variances or _COPY.findall(tail)
    digits = min(map(_digits, others), default=0)
    if digits < _FULL_DIGITS or max(map(_digits, others)) > digits + 1:
        return False
    if exponent := _exponent(number):
        widths = [len(found) for found in re.findall(rb"\d[ED]([+-]\d++)\s", tail)]
        return len(exponent) < min(widths, default=3) or exponent == b"-00"
    return _digits(number) < digits or any(other != number and other.startswith(number) for other in variances[-1:])


def _digits(number: bytes) -> int:
    digits = re.split(rb"[ED]", number)[0].translate(None, b"+-.")
    return len(digits.lstrip(b"0") or digits)


def _exponent(number: bytes) -> bytes:
    return b"".join(re.split(rb"[ED]", number)[1:])


def ends_in_metadata(own: str | None, earlier: str | None) -> bool:
    """Whether what was taken for the last time and variance is metadata, to judge by an earlier one of the kind."""
    lines, wanted = (
        [list_directed(line) for line in (text or "").split("\n") if line.strip()] for text in (own, earlier)
    )
    if list(map(len, wanted[: len(lines) + 2])) != [*map(len, lines), 2, 1]:
        return False
    return all(fortran_real(word) is not None for line in wanted[len(lines) : len(lines) + 2] for word in line)
