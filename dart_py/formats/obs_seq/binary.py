"""Binary observation sequences: Fortran records, each between two 4-byte counts of its length."""

import functools
import struct
from typing import Any, BinaryIO, NoReturn

import numpy as np
from numpy.typing import NDArray

from dart_py.errors import DartError
from dart_py.formats.obs_seq.contents import (
    KIND,
    LABEL_LENGTH,
    MAX_COLUMNS,
    NAME_LENGTH,
    SECONDS,
    TABLE_TITLES,
    Contents,
    Header,
    from_sequence,
)
from dart_py.formats.obs_seq.locations import LOCATION_FORMATS, LocationFormat
from dart_py.formats.obs_seq.metadata import BinaryMetadata, Encoding
from dart_py.formats.obs_seq.sequence import ObsSequence
from dart_py.formats.text import decode

_TITLE = b"obs_sequence"
_PRECOMPUTED_MARK = -123  # in place of the days, in a record that announces precomputed values
_MAX_EXTRA_RECORDS = 1000
_ROWS_AT_ONCE = 20_000


def byte_order_of(data: bytes) -> str | None:
    """'<' or '>' if the data are a binary sequence."""
    return next((order for order in "<>" if data.startswith(_framed(_TITLE, order))), None)


def _framed(record: bytes, byte_order: str) -> bytes:
    length = struct.pack(byte_order + "i", len(record))
    return length + record + length


@functools.lru_cache(maxsize=256)
def _all_framed(records: tuple[bytes, ...], byte_order: str) -> bytes:
    return b"".join([_framed(record, byte_order) for record in records])


class _Shape:
    """The fixed records of an observation: a head, up to its kind, and a tail. Metadata comes between."""

    def __init__(self, encoding: Encoding, value_count: int, location: LocationFormat) -> None:
        integer, real = encoding.byte_order + "i4", encoding.byte_order + encoding.real

        def record(*fields: tuple[str, str, tuple[int]]) -> np.dtype[Any]:
            return np.dtype([("open", integer), *fields, ("close", integer)])

        self.location = location
        self.head = np.dtype(
            [
                ("values", record(("data", real, (1,))), (value_count,)),
                ("links", record(("data", integer, (3,)))),
                ("location", record(("data", real, (location.reals,)), ("code", integer, (+location.coded,)))),
                ("kind", record(("data", integer, (1,)))),
            ]
        )
        self.tail = np.dtype([("time", record(("data", integer, (2,)))), ("variance", record(("data", real, (1,))))])
        self.whole = np.dtype([("head", self.head), ("tail", self.tail)])

    def blank(self, count: int) -> NDArray[Any]:
        """Observations with their record lengths filled in."""
        table = np.zeros(count, self.whole)
        for part in (table["head"], table["tail"]):
            for name in part.dtype.names or ():
                part[name]["open"] = part[name]["close"] = part[name].dtype.itemsize - 8
        return table


def _is_framed(part: NDArray[Any]) -> bool:
    return all(
        (part[name][end] == part[name].dtype.itemsize - 8).all()
        for name in part.dtype.names or ()
        for end in ("open", "close")
    )


class _Records:
    """The file, with a position for reading it record by record."""

    def __init__(self, data: bytes, source: str, byte_order: str) -> None:
        self.data, self.source, self.byte_order = data, source, byte_order
        self.position = 0
        self.context = "header"
        self._length = struct.Struct(byte_order + "i")

    def next(self, what: str, size: int | None = None) -> bytes:
        start = self.position + 4
        length = self._length.unpack_from(self.data, self.position)[0] if start <= len(self.data) else 0
        if size is not None and length != size and start <= len(self.data):
            self.fail(f"the record for {what} has {length} bytes, not {size}")
        if length < 0 or start + length + 4 > len(self.data):
            self.fail(f"the file ends early, or is damaged, at {what}")
        if self.data[start + length : start + length + 4] != self.data[self.position : start]:
            self.fail(f"the record for {what} is damaged: the lengths before and after it differ")
        self.position = start + length + 4
        return self.data[start : start + length]

    def integers(self, count: int, what: str) -> tuple[int, ...]:
        return struct.unpack(f"{self.byte_order}{count}i", self.next(what, 4 * count))

    def fail(self, cause: str) -> NoReturn:
        raise DartError(f"{self.source}, byte {self.position}, {self.context}: {cause}.")


def read_binary(data: bytes, source: str, byte_order: str) -> Contents:
    records = _Records(data, source, byte_order)
    header = _read_header(records)
    start = records.position
    encoding, location_kind = _detect(records, header) if header.count else (Encoding(), "loc1d")
    shape = _Shape(encoding, header.value_count, LOCATION_FORMATS[location_kind])
    records.position, records.context = start, "header"
    if header.count * shape.whole.itemsize > len(data) - start:
        whole = (len(data) - start) // shape.whole.itemsize
        records.fail(f"it claims {header.count} observations, but the file ends early, after at most {whole}")
    if not header.count and start != len(data):
        records.fail("it counts no observations, but more follows")
    metadata, precomputed = np.full(header.count, None), np.full(header.count, None)
    table = np.frombuffer(data, shape.whole, header.count, start)
    if start + table.nbytes != len(data) or not (_is_framed(table["head"]) and _is_framed(table["tail"])):
        table = _walk(records, shape, encoding, metadata, precomputed)
    head, tail = table["head"], table["tail"]
    location = head["location"]
    reals = [head["values"]["data"][..., 0], location["data"], location["code"], tail["variance"]["data"]]
    integers = [head["links"]["data"], head["kind"]["data"], tail["time"]["data"]]
    with np.errstate(invalid="ignore"):  # a signalling NaN
        numbers = np.hstack(reals, dtype=np.float64), np.hstack(integers, dtype=np.int64)
    return Contents(header, location_kind, *numbers, metadata, precomputed)


def _read_header(records: _Records) -> Header:
    records.next("the title")
    if decode(records.next("the table of types")).strip() not in TABLE_TITLES:
        records.fail(f"expected '{TABLE_TITLES[0]}'")
    type_names = {}
    for _ in range(records.integers(1, "the number of types")[0]):
        entry = records.next("a type's name")
        if len(entry) < 5:
            records.fail("expected a kind and its type name")
        type_names[struct.unpack_from(records.byte_order + "i", entry)[0]] = decode(entry[4:]).strip()
    copies, flags, count, _ = records.integers(4, "the counts")
    if not (0 <= copies <= MAX_COLUMNS and 0 <= flags <= MAX_COLUMNS and count >= 0):
        records.fail(f"it counts {copies} copies, {flags} QC values and {count} observations")
    names = [decode(records.next("a copy's name")).strip() for _ in range(copies + flags)]
    first, _ = records.integers(2, "the first and last observations")
    return Header(type_names, tuple(names[:copies]), tuple(names[copies:]), count, first)


def _detect(records: _Records, header: Header) -> tuple[Encoding, str]:
    """The size of a real and the location kind, which only the lengths of records reveal."""
    records.context = "observation 1"
    sizes = [len(records.next("a copy or QC value")) for _ in range(header.value_count)]
    # The last record of all is an error variance.
    real_size = sizes[0] if sizes else struct.unpack(records.byte_order + "i", records.data[-4:])[0]
    encoding = Encoding(records.byte_order, 4 if real_size == 4 else 8)
    records.next("the links", 12)
    length = len(records.next("the location"))
    for kind, location in LOCATION_FORMATS.items():
        if location.reals * encoding.real_size + 4 * location.coded == length:
            return encoding, kind
    records.fail(f"no location kind of DART's has a record of {length} bytes")


def _walk(
    records: _Records,
    shape: _Shape,
    encoding: Encoding,
    metadata: NDArray[np.object_],
    precomputed: NDArray[np.object_],
) -> NDArray[Any]:
    """Collect the fixed records of a file in which some observations have more, and fill in those."""
    data, count = records.data, len(metadata)
    mark = _announcement(0, encoding)[4:]
    blank = shape.blank(1)
    head_size, tail_size = shape.head.itemsize, shape.tail.itemsize
    # With these masks a head or tail is compared on its record lengths alone.
    head_mask, tail_mask = (_length_mask(blank[part]) for part in ("head", "tail"))
    head_bits, tail_bits = (int.from_bytes(blank[part].tobytes()) for part in ("head", "tail"))

    def is_head(at: int) -> bool:
        part = data[at : at + head_size]
        return len(part) == head_size and int.from_bytes(part) & head_mask == head_bits

    def is_tail(at: int, last: bool) -> bool:
        end = at + tail_size
        if end > len(data) or int.from_bytes(data[at:end]) & tail_mask != tail_bits:
            return False
        return end == len(data) if last else is_head(end)

    def search(last: bool) -> tuple[bytes, ...]:
        extras: list[bytes] = []
        while not is_tail(records.position, last):
            if len(extras) == _MAX_EXTRA_RECORDS or (extras and is_head(records.position)):
                records.fail("this observation or the next is damaged, or the header's count is too small")
            extras.append(records.next("its metadata, its time or the next observation"))
        return tuple(extras)

    if not is_head(records.position):
        records.fail("the first observation's records do not have the lengths that it implies")
    fixed = bytearray()
    # Observations of one kind nearly always have extra records of the same lengths, so try those first.
    guesses: dict[bytes, tuple[struct.Struct, tuple[int, ...]]] = {}
    for row in range(count):
        head = data[records.position : records.position + head_size]
        records.position += head_size
        kind, extras = head[-8:], None
        if (guess := guesses.get(kind)) and is_tail(records.position + guess[0].size, row == count - 1):
            parts = guess[0].unpack_from(data, records.position)
            if parts[::3] == parts[2::3] == guess[1]:
                extras = parts[1::3]
                records.position += guess[0].size
        if extras is None:
            records.context = f"observation {row + 1} of {count}"
            extras = search(row == count - 1)
            lengths = tuple(map(len, extras))
            # A cut between records can leave metadata that passes for the last time and variance.
            if guess and row == count - 1 and (*guess[1], 8)[: len(lengths) + 2] == (*lengths, 8, encoding.real_size):
                records.fail("the file ends early: it has fewer records than others of its kind")
            guesses[kind] = struct.Struct(encoding.byte_order + "".join(f"i{n}si" for n in lengths)), lengths
        fixed += head + data[records.position : records.position + tail_size]
        records.position += tail_size
        if len(extras) >= 2 and extras[-2].endswith(mark):
            size = len(extras[-1]) // encoding.real_size
            if extras[-2] == _announcement(size, encoding):
                precomputed[row] = np.frombuffer(extras[-1], encoding.byte_order + encoding.real, size).astype(float)
                extras = extras[:-2]
        if extras:
            metadata[row] = BinaryMetadata(extras, encoding)
    return np.frombuffer(fixed, shape.whole)


def _length_mask(blank: NDArray[Any]) -> int:
    mask = blank.copy()
    for name in mask.dtype.names or ():
        mask[name]["open"] = mask[name]["close"] = -1
    return int.from_bytes(mask.tobytes())


def _announcement(count: int, encoding: Encoding) -> bytes:
    return struct.pack(encoding.byte_order + "2i", count, _PRECOMPUTED_MARK)


def write_binary(sequence: ObsSequence, file: BinaryIO, encoding: Encoding) -> None:
    """Any metadata must already be records in this encoding."""
    order, count = encoding.byte_order, len(sequence)
    names = sequence.copy_names + sequence.qc_names
    header = [
        _TITLE,
        TABLE_TITLES[0].encode(),
        struct.pack(order + "i", len(sequence.type_names)),
        *(struct.pack(order + "i", k) + name.encode().ljust(NAME_LENGTH) for k, name in sequence.type_names.items()),
        struct.pack(order + "4i", len(sequence.copy_names), len(sequence.qc_names), count, count),
        *(name.encode().ljust(LABEL_LENGTH) for name in names),
        struct.pack(order + "2i", 1 if count else -1, count or -1),
    ]
    file.writelines(_framed(record, order) for record in header)
    shape = _Shape(encoding, len(names), LOCATION_FORMATS[sequence.location_kind])
    for start in range(0, count, _ROWS_AT_ONCE):
        rows = slice(start, start + _ROWS_AT_ONCE)
        data, written = memoryview(_fixed_records(sequence, rows, shape).tobytes()), 0
        for row, (metadata, values) in enumerate(zip(sequence.metadata[rows], sequence.precomputed[rows], strict=True)):
            if metadata is None and values is None:
                continue
            extras = [] if metadata is None else list(metadata.records)
            if values is not None:
                extras += [_announcement(len(values), encoding), np.asarray(values, order + encoding.real).tobytes()]
            head_end = row * shape.whole.itemsize + shape.head.itemsize
            file.writelines([data[written:head_end], _all_framed(tuple(extras), order)])
            written = head_end
        file.write(data[written:])


def _fixed_records(sequence: ObsSequence, rows: slice, shape: _Shape) -> NDArray[Any]:
    reals, integers = from_sequence(sequence, rows)
    table = shape.blank(len(reals))
    head, tail = table["head"], table["tail"]
    values, place, code, variance = np.hsplit(reals, [-1 - shape.location.columns, -1 - shape.location.coded, -1])
    head["values"]["data"][..., 0], tail["variance"]["data"] = values, variance
    head["location"]["data"], head["location"]["code"] = place, code
    head["links"]["data"], head["kind"]["data"], tail["time"]["data"] = np.hsplit(integers, [KIND, SECONDS])
    return table
