"""Observation sequences made and read without dart-py, to test it against."""

import gzip
import struct

import numpy as np

from dart_comparison import read_text_sequence

# File order 1, 2, 3; list order 2, 3, 1.
TEXT = """\
 obs_sequence
obs_kind_definitions
 2
 7 WIND
 9 TEMPERATURE
 num_copies: 2 num_qc: 1
 num_obs: 3 max_num_obs: 9
observation
truth
Data QC
 first: 2 last: 1
 OBS 1
 1.0D1, 1.0-100
 0
 3 2*-1
obdef
loc3d
 0.5 -0.25
 850. 2
kind
 7
compass
 32 0
 0 2
 2.5E-001
 OBS 2
 2*4.5
 1.0
 -1,3,-1
obdef
loc3d
 1 0 0 -1
kind
 -12
 60 1
 1
 OBS 3
 NaN
 -888888.0
 0
 2 1 5
obdef
loc3d
 2 1 10 3
kind
 9
external_FO 3 3
 1.5 2.5
 3.5
 120 1
 4
"""


def record(order, form, *values):
    data = struct.pack(order + form, *values)
    return struct.pack(order + "i", len(data)) + data + struct.pack(order + "i", len(data))


def binary_file(order, real, extras, copies=1, count=None):
    """One observation at a loc3d location for each entry of `extras`, which lists its records as (form, *values)."""
    size = len(extras)
    parts = [("12s", b"obs_sequence"), ("20s", b"obs_type_definitions"), ("i", 1), ("i31s", 4, b"ODD".ljust(31))]
    parts += [("4i", copies, 0, count or size, size), *[("64s", b"observation".ljust(64))] * copies, ("2i", 1, size)]
    for key, own in enumerate(extras):
        parts += [*[(real, key + 0.5)] * copies, ("3i", key or -1, key + 2 if key + 1 < size else -1, -1)]
        parts += [(f"3{real}i", 1, 0.5, 10, 3), ("i", 4), *own, ("2i", key, 0), (real, 2.0)]
    return b"".join(record(order, *part) for part in parts)


def plain_reading(path):
    """The names of the columns, and for each observation in linked order all its words and numbers but the links."""
    data = path.read_bytes()
    data = gzip.decompress(data) if data.startswith(b"\x1f\x8b") else data
    if b"\0" in data[:4]:
        return _binary_reading(data, "<" if data[0] else ">")
    (_, *names), observations = read_text_sequence(data.decode())
    rows = []
    for words in observations:
        label = words.index("obdef")
        words = [word for word in words[:label] + words[label + 2 :] if word != "kind"]
        if "external_FO" in words:
            del words[words.index("external_FO") + 2]  # the observation's number
        rows.append(words)
    return names, rows


def _binary_reading(data, order):
    """8-byte reals, and no metadata."""
    at = 0

    def take(form=None):
        nonlocal at
        (size,) = struct.unpack_from(order + "i", data, at)
        body, at = data[at + 4 : at + 4 + size], at + size + 8
        return struct.unpack(order + form, body) if form else body

    take(), take()
    entries = [take() for _ in range(take("i")[0])]
    types = {struct.unpack_from(order + "i", entry)[0]: entry[4:].decode().strip() for entry in entries}
    copies, flags, count, _ = take("4i")
    names = [" ".join(take().decode().split()) for _ in range(copies + flags)]
    (key, _), found, rows = take("2i"), [], []
    for _ in range(count):
        values, following, place = [take("d")[0] for _ in names], take("3i")[1], take()
        values += struct.unpack(order + {8: "d", 24: "3d", 28: "3di"}[len(place)], place)
        (kind,) = take("i")
        found.append((following, [*values, types.get(kind, kind), *take("2i"), *take("d")]))
    while key > 0:
        key, row = found[key - 1]
        rows.append(row)
    return names, rows


def assert_same(found, wanted, ignore=("keys", "source")):
    for name, value in vars(wanted).items():
        if name not in ignore:
            np.testing.assert_equal(*(np.asarray(v).tolist() for v in (getattr(found, name), value)), err_msg=name)
