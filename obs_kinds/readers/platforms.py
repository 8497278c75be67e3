"""A number for each ship, station or radar, which depends on its name alone."""

import logging
import unicodedata
import zlib
from collections.abc import Iterable

import numpy as np

from dart_py import MISSING, Floats

log = logging.getLogger(f"dart_py.{__name__}")

# Call signs that many platforms share, some to hide who they are.
_GENERIC = {"", "SHIP", "BUOY", "RIGG", "PLAT", "MASKSTID", "UNKNOWN"}


def plain_name(name: str) -> str:
    return unicodedata.normalize("NFKC", name).strip().upper()


def platform_id(name: str) -> int:
    """It has 31 bits, since DART's tools and a radial's metadata hold it as a 4-byte integer."""
    return zlib.crc32(plain_name(name).encode(errors="replace")) % 2**31


def platform_ids(names: Iterable[str]) -> Floats:
    """Missing for a name that identifies no one."""
    owners: dict[int, str] = {}
    ids = []
    for name in map(plain_name, names):
        number = platform_id(name)
        if owners.setdefault(number, name) != name:
            log.warning(f"By chance {owners[number]!r} and {name!r} have the same platform id, {number}.")
        ids.append(MISSING if name in _GENERIC else number)
    return np.array(ids, dtype=float)
