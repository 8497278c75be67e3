"""Reading an ASCII observation sequence."""

import re
from typing import NoReturn

import numpy as np
from numpy.typing import NDArray

from dart_py.arrays import Floats, Ints
from dart_py.errors import DartError
from dart_py.formats.obs_seq import ascii_scanner as scanner
from dart_py.formats.obs_seq.contents import DAYS, KIND, MAX_COLUMNS, SECONDS, TABLE_TITLES, Contents, Header
from dart_py.formats.obs_seq.decimals import powers_of_ten
from dart_py.formats.obs_seq.locations import LOCATION_FORMATS
from dart_py.formats.obs_seq.metadata import list_directed
from dart_py.formats.text import decode, fortran_real

_EXPECTED = {
    scanner.OBS: "a line that starts with OBS",
    scanner.COPIES: "one number for each copy",
    scanner.QC: "one number for each QC value",
    scanner.LINKS: "three whole numbers: the previous and next observations and the covariance group",
    scanner.OBDEF: "the line 'obdef'",
    scanner.LOCATION_LABEL: "the same location kind as in the first observation",
    scanner.LOCATION: "the numbers of its location",
    scanner.KIND_LABEL: "the line 'kind'",
    scanner.KIND: "its kind, a whole number",
    scanner.TIME: "its time, as whole seconds and days, and then a line with its error variance",
    scanner.VARIANCE: "its error variance",
}
_WORD = re.compile(rb"[^\s,]+")
_PRECOMPUTED = re.compile(r"^\s*external_FO(.*)\n?", re.M)


class _Text:
    """The file, with a position for reading the header line by line."""

    def __init__(self, data: bytes, source: str) -> None:
        self.data, self.source = data, source
        self.start = self.position = 0

    def line(self, what: str, *, may_be_blank: bool = False) -> str:
        while True:
            self.start = self.position
            if self.position >= len(self.data):
                self.fail(self.start, what)
            self.position = self.data.find(b"\n", self.start) + 1 or len(self.data)
            line = decode(self.data[self.start : self.position]).strip()
            if line or may_be_blank:
                return line

    def match(self, pattern: str, what: str) -> tuple[str, ...]:
        """The groups of `pattern` in the next line, or the next two if a compiler wrapped it."""
        line = self.line(what)
        start = self.start
        found = re.fullmatch(pattern, line.replace(",", " ").strip(), re.I)
        if not found and self.position < len(self.data):
            found = re.fullmatch(pattern, f"{line} {self.line(what, may_be_blank=True)}".strip(), re.I)
        if not found:
            self.fail(start, what)
        return found.groups()

    def place(self, position: int) -> str:
        return f"{self.source}, line {self.data.count(10, 0, min(position, len(self.data) - 1)) + 1}"

    def fail(self, position: int, expected: str, context: str = "header") -> NoReturn:
        start = self.data.rfind(b"\n", 0, position) + 1
        found = decode(self.data[start : start + 200].split(b"\n")[0]).strip()[:60]
        if position >= len(self.data):
            raise DartError(f"{self.place(position)}, {context}: the file ends early, before {expected}.")
        raise DartError(f"{self.place(position)}, {context}: expected {expected}, found {found!r}.")


def read_ascii(data: bytes, source: str) -> Contents:
    text = _Text(data, source)
    header = _read_header(text)
    # Each observation takes at least this many bytes, so a false count is refused before memory is claimed.
    if header.count * (32 + header.value_count // 4) > len(data) + 2**16:
        raise DartError(
            f"{source}, header: it claims {header.count} observations, more than {len(data)} bytes can hold. "
            "The file may be cut short."
        )
    location_kind = _location_kind(text) if header.count else "loc1d"
    reals, integers, spans = _scan(text, header, location_kind)
    return Contents(header, location_kind, reals, integers, *_read_extras(text, spans))


def _read_header(text: _Text) -> Header:
    text.match("obs_sequence", "'obs_sequence'")
    text.match("|".join(TABLE_TITLES), f"'{TABLE_TITLES[0]}'")
    type_names: dict[int, str] = {}
    for _ in range(int(text.match(r"(\d{1,5})", "the number of types")[0])):
        kind, name = text.match(r"""(\d{1,9})\s+['"]?([^\s'"]+)\s*['"]?""", "a kind and its type name")
        if type_names.setdefault(int(kind), name) != name:
            raise DartError(f"{text.place(text.start)}, header: kind {kind} is given to two types.")
    count = r"\s*(-?\d{1,18})\s*"
    copies, flags = map(int, text.match(f"num_copies:{count}num_qc:{count}", "'num_copies: N num_qc: N'"))
    if not (0 <= copies <= MAX_COLUMNS and 0 <= flags <= MAX_COLUMNS):
        text.fail(text.start, f"counts from 0 to {MAX_COLUMNS}")
    size = int(text.match(f"num_obs:{count}max_num_obs:{count}", "'num_obs: N max_num_obs: N'")[0])
    if size < 0:
        text.fail(text.start, "a number of observations that is not negative")
    names = [text.line("the name of a copy or QC value", may_be_blank=True) for _ in range(copies + flags)]
    first = text.match(f"first:{count}last:{count}", f"'first: N last: N' after {copies + flags} names")[0]
    return Header(type_names, tuple(names[:copies]), tuple(names[copies:]), size, int(first))


def _location_kind(text: _Text) -> str:
    label = re.compile(rb"obdef\s+(\S+)").search(text.data, text.position)
    if label is None:
        return "loc1d"  # the scan will say what is wrong
    if (kind := label[1].decode("latin-1")) not in LOCATION_FORMATS:
        text.fail(label.start(1), f"a location kind ({', '.join(LOCATION_FORMATS)})", "observation 1")
    return kind


def _scan(text: _Text, header: Header, location_kind: str) -> tuple[Floats, Ints, Ints]:
    labels = np.zeros((scanner.END, 16), dtype=np.uint8)
    words = {scanner.OBS: "OBS", scanner.OBDEF: "obdef", scanner.KIND_LABEL: "kind"}
    for part, word in (words | {scanner.LOCATION_LABEL: location_kind}).items():
        labels[part, : len(word)] = list(word.encode())
    copies, values = len(header.copy_names), header.value_count
    last = values + LOCATION_FORMATS[location_kind].columns
    columns = np.zeros((scanner.END, 2), dtype=np.int64)
    columns[[scanner.COPIES, scanner.QC]] = (0, copies), (copies, values)
    columns[[scanner.LOCATION, scanner.VARIANCE]] = (values, last), (last, last + 1)
    columns[[scanner.LINKS, scanner.KIND, scanner.TIME]] = (0, KIND), (KIND, SECONDS), (SECONDS, DAYS + 1)

    reals, integers = np.empty((header.count, last + 1)), np.empty((header.count, DAYS + 1))
    deferred, spans = np.zeros(reals.shape, dtype=bool), np.empty((header.count, 2), dtype=np.int64)
    body = np.frombuffer(text.data, dtype=np.uint8)
    part, row, position = scanner.scan(
        body, text.position, labels, columns, reals, deferred, integers, spans, powers_of_ten()
    )
    if part == scanner.END:
        text.fail(position, f"no more than the header's {header.count} observations", "at the end")
    if part != scanner.DONE:
        text.fail(position, _EXPECTED[part], f"observation {row + 1} of {header.count}")
    for row, column in np.argwhere(deferred).tolist() if deferred.any() else ():
        position = int(reals[row, column])
        number = _WORD.match(text.data, position)
        value = fortran_real(number[0].decode("latin-1")) if number else None
        if value is None:
            text.fail(position, "a number", f"observation {row + 1} of {header.count}")
        reals[row, column] = value
    return reals, integers.astype(np.int64), spans


def _read_extras(text: _Text, spans: Ints) -> tuple[NDArray[np.object_], NDArray[np.object_]]:
    metadata, precomputed = np.full(len(spans), None), np.full(len(spans), None)
    rows = np.flatnonzero(spans[:, 1] > spans[:, 0])
    seen: dict[bytes, str] = {}  # most metadata repeats, so one string serves many observations
    for row, start, stop in zip(rows.tolist(), *spans[rows].T.tolist(), strict=True):
        raw = text.data[start:stop]
        if (lines := seen.get(raw)) is None:
            lines = decode(raw).removesuffix("\n")
            if block := _PRECOMPUTED.search(lines):
                values = [fortran_real(word) for word in list_directed(lines[block.end() :])]
                if block[1].split()[:1] != [str(len(values))] or None in values:
                    position = start + raw.index(b"external_FO")
                    text.fail(position, "as many numbers as external_FO counts", f"observation {row + 1}")
                precomputed[row] = np.array(values)
                lines = lines[: block.start()].removesuffix("\n")
            else:
                seen[raw] = lines
        metadata[row] = lines or None
    return metadata, precomputed
