"""Damage that the netCDF library does not report: it reads a cut classic file as zeros, and hangs on a bad heap."""

import math
import os
import struct
from pathlib import Path
from typing import BinaryIO

from dart_py.errors import DartError

_HDF5_MAGIC = b"\x89HDF\r\n\x1a\n"
_HEAP_MAGIC = b"GCOL\1\0\0\0"
_HEAP_SEARCH_BYTES = 2**21  # the heaps of the dimensions are written before the data
_CLASSIC_MAGICS = (b"CDF\1", b"CDF\2", b"CDF\5")
_TYPE_SIZES = dict(enumerate((1, 1, 2, 4, 4, 8, 1, 2, 4, 8, 8), 1))
_MAX_NAME, _MAX_AXES = 256, 1024  # the library's own


def require_whole(path: Path) -> None:
    """Refuse a file that is cut short, or has counts and sizes that the library would wrongly believe."""
    with path.open("rb") as file:
        start, size, needed = file.read(64), os.fstat(file.fileno()).st_size, 0
        if start.startswith(_CLASSIC_MAGICS):
            needed = _ClassicHeader(file, path, size, start[3]).length()
        elif start.startswith(_HDF5_MAGIC):
            if (needed := _hdf5_length(start)) <= size:
                _require_sound_heaps(start + file.read(_HEAP_SEARCH_BYTES), path)
        elif any(magic.startswith(start) for magic in (_HDF5_MAGIC, *_CLASSIC_MAGICS)):
            needed = len(_HDF5_MAGIC)
    if size < needed:
        raise DartError(f"{path}: the file is cut short: it has {size} bytes, and needs at least {needed}.")


def _hdf5_length(start: bytes) -> int:
    """The superblock's third address is that of the file's end."""
    if len(start) < 64:
        return 64
    first, width = {0: (24, start[13]), 1: (28, start[13])}.get(start[8], (12, start[9]))
    return int.from_bytes(start[first + 2 * width : first + 3 * width], "little")


def _require_sound_heaps(data: bytes, path: Path) -> None:
    """A global heap has no checksum, and HDF5 loops for ever if its objects' sizes do not add up."""
    if data[14 if data[8] < 2 else 10] != 8:  # the width of a size; netCDF writes no other
        return
    at = 0
    while (at := data.find(_HEAP_MAGIC, at)) >= 0:
        end, at = at + int.from_bytes(data[at + 8 : at + 16], "little"), at + 16
        while at + 16 <= min(end, len(data)):
            index, size = struct.unpack_from("<H6xQ", data, at)
            step = 16 + _padded(size, 8) if index else size  # object 0 is the free space
            if not 0 < step <= end - at:
                raise DartError(f"{path}: the file is damaged, in a heap at byte {at}.")
            at += step


def _padded(size: int, unit: int = 4) -> int:
    return -(-size // unit) * unit


class _ClassicHeader:
    """The netCDF User's Guide has its grammar, under File Format Specifications."""

    def __init__(self, file: BinaryIO, path: Path, size: int, version: int) -> None:
        self._file, self._path, self._size = file, path, size
        self._count_width, self._offset_width = 8 if version == 5 else 4, 4 if version == 1 else 8
        file.seek(4)

    def length(self) -> int:
        records = self._number(self._count_width)
        dimensions = []
        for _ in self._list():
            self._name()
            dimensions.append(self._number(self._count_width))
        self._attributes()
        ends, in_records = [0], []
        for _ in self._list():
            self._name()
            shape = [dimensions[self._count(len(dimensions) - 1)] for _ in range(self._count(_MAX_AXES))]
            self._attributes()
            has_records = shape[:1] == [0]
            size = self._type_size() * math.prod(shape[has_records:])
            self._number(self._count_width)  # the size again, which overflows in large files
            begin = self._number(self._offset_width)
            if has_records:
                in_records.append((begin, size))
            else:
                ends.append(begin + size)
        # A lone record variable is not padded.
        step = in_records[0][1] if len(in_records) == 1 else sum(_padded(size) for _, size in in_records)
        return max(ends + [begin + (records - 1) * step + size for begin, size in in_records if records])

    def _number(self, width: int) -> int:
        self._require(len(data := self._file.read(width)) == width)
        return int.from_bytes(data)

    def _count(self, most: int) -> int:
        self._require((count := self._number(self._count_width)) <= most)
        return count

    def _list(self) -> range:
        self._number(4)
        return range(self._count(self._size))

    def _name(self) -> None:
        self._require((length := self._count(_MAX_NAME)) > 0)
        self._file.seek(_padded(length), os.SEEK_CUR)

    def _type_size(self) -> int:
        self._require((code := self._number(4)) in _TYPE_SIZES)
        return _TYPE_SIZES[code]

    def _attributes(self) -> None:
        for _ in self._list():
            self._name()
            self._file.seek(_padded(self._type_size() * self._count(self._size)), os.SEEK_CUR)

    def _require(self, is_sound: bool) -> None:
        if not is_sound:
            at = min(self._file.tell(), self._size)
            raise DartError(f"{self._path}: the file is cut short or damaged, in its header at byte {at}.")
