"""Comparing output files with those that Fortran DART wrote. It has its own readers, and uses nothing of dart-py.

Observation sequences match observation by observation, and netCDF files variable by variable, to a tolerance
relative to the largest magnitude. Extra files, variables and attributes are allowed.
"""

import json
import re
import shutil
import struct

import netCDF4
import numpy as np

MISSING = -888888.0
# These list every type compiled into the program, or echo its settings.
NOT_COMPARED = {
    "inputnml",
    "namelist",
    "obstypes",
    "ObservationTypes",
    "ObsTypes",
    "ObsTypesMetaData",
    "LargeInnov.txt",
}


class Mismatch(AssertionError):
    pass


def token(word):
    try:
        return float(word.replace("D", "E"))
    except ValueError:
        return word


def in_time_order(observations, first):
    """observations: (next index, fields) in file order."""
    ordered, index = [], first
    while index > 0 and len(ordered) <= len(observations):
        index, fields = observations[index - 1]
        ordered.append(fields)
    return ordered


def read_text_sequence(text):
    head, *blocks = re.split(r"(?m)^\s*OBS\s+\d+\s*$", text)
    lines = [line.strip() for line in head.strip().splitlines()]
    count = int(lines[2])
    types = {int(line.split()[0]): line.split()[1] for line in lines[3 : 3 + count]}
    labels = [" ".join(line.split()) for line in lines[5 + count : -1]]
    observations = []
    for block in blocks:
        words = [token(w) for w in block.split()]
        at = words.index("kind") + 1
        words[at] = types.get(int(words[at]), words[at])
        links = len(labels)
        observations.append((int(words[links + 1]), words[:links] + words[links + 3 :]))
    return ["ascii", *labels], in_time_order(observations, int(lines[-1].split()[1]))


def read_binary_sequence(data):
    """Little-endian, 4-byte record markers, types without extra metadata."""
    records, at = [], 0
    while at < len(data):
        (size,) = struct.unpack_from("<i", data, at)
        records.append(data[at + 4 : at + 4 + size])
        at += size + 8
    rest = iter(records[2:])
    entries = [next(rest) for _ in range(struct.unpack("<i", next(rest))[0])]
    types = {struct.unpack_from("<i", entry)[0]: entry[4:].decode().strip() for entry in entries}
    copies, flags, count, _ = struct.unpack("<4i", next(rest))
    labels = [" ".join(next(rest).decode().split()) for _ in range(copies + flags)]
    first, _ = struct.unpack("<2i", next(rest))
    observations = []
    for _ in range(count):
        values = [struct.unpack("<d", next(rest))[0] for _ in labels]
        following = struct.unpack("<3i", next(rest))[1]
        where = next(rest)
        values += struct.unpack("<d" if len(where) == 8 else "<3di", where)
        (kind,) = struct.unpack("<i", next(rest))
        values += [types.get(kind, kind), *struct.unpack("<2i", next(rest)), *struct.unpack("<d", next(rest))]
        observations.append((following, values))
    return ["binary", *labels], in_time_order(observations, first)


def read_sequence(path):
    data = path.read_bytes()
    return (
        read_text_sequence(data.decode()) if data.lstrip().startswith(b"obs_sequence") else read_binary_sequence(data)
    )


def compare_sequences(expected, actual, tolerance):
    (labels, wanted), (found_labels, found) = read_sequence(expected), read_sequence(actual)
    if labels != found_labels or len(wanted) != len(found):
        raise Mismatch(f"{len(found)} observations with {found_labels}, expected {len(wanted)} with {labels}")
    worst = 0.0
    for number, (want, got) in enumerate(zip(wanted, found, strict=True), 1):
        if len(want) != len(got):
            raise Mismatch(f"observation {number} is {got}, expected {want}")
        scale = max([1e-3] + [abs(v) for v in want[: len(labels) - 1] if v != MISSING])
        for place, (a, b) in enumerate(zip(want, got, strict=True)):
            is_copy = place < len(labels) - 1 and "quality" not in labels[place + 1].lower()
            if isinstance(a, str) or isinstance(b, str):
                error = 0.0 if a == b else np.inf
            else:
                error = abs(a - b) / (scale if is_copy else max(abs(a), 1.0))
            if not error <= (tolerance if is_copy else 1e-12):
                name = labels[place + 1] if place < len(labels) - 1 else f"field {place}"
                raise Mismatch(f"observation {number}, {name}: {b}, expected {a}")
            worst = max(worst, error)
    return worst


def compare_netcdf(expected, actual, tolerance):
    worst = 0.0
    with netCDF4.Dataset(expected) as want, netCDF4.Dataset(actual) as got:
        want.set_auto_maskandscale(False)
        got.set_auto_maskandscale(False)
        for name, variable in want.variables.items():
            if name in NOT_COMPARED:
                continue
            if (
                name not in got.variables
                or got[name].dimensions != variable.dimensions
                or got[name].dtype != variable.dtype
            ):
                raise Mismatch(f"no variable {variable.dtype} {name}{variable.dimensions}")
            a, b = np.asarray(variable[:]), np.asarray(got[name][:])
            if a.dtype.kind == "S":
                a, b = ([r.tobytes().replace(b"\0", b" ").split() for r in x.reshape(-1, x.shape[-1])] for x in (a, b))
                if a != b:
                    raise Mismatch(f"{name} is {b[:3]}, expected {a[:3]}")
                continue
            if a.shape != b.shape:
                raise Mismatch(f"{name} has shape {b.shape}, expected {a.shape}")
            if a.size == 0 or np.array_equal(a, b, equal_nan=a.dtype.kind == "f"):
                continue
            present = np.abs(a[(a != MISSING) & (np.abs(a) < 1e30)])
            error = np.abs(a.astype(float) - b).max() / max(present.max(initial=0), 1e-30)
            if not error <= max(tolerance, 3e-7 if a.dtype == np.float32 else 0):
                raise Mismatch(f"{name} differs by {error:.1e} of its largest value")
            worst = max(worst, error)
    return worst


def compare_folders(expected, actual, tolerance):
    worst = 0.0
    for path in sorted(expected.iterdir(), key=lambda p: (p.suffix == ".nc", p.name)):
        if path.name in NOT_COMPARED:
            continue
        try:
            compare = compare_netcdf if path.suffix == ".nc" else compare_sequences
            worst = max(worst, compare(path, actual / path.name, tolerance))
        except (Mismatch, OSError, ValueError, IndexError, StopIteration, struct.error) as problem:
            raise Mismatch(f"{path.name}: {problem}") from problem
    return worst


def lay_out(case, folder):
    """Copy a case's inputs into `folder`, and return its description."""
    spec = json.loads((case / "case.json").read_text())
    sources = [case.parent / spec["shares"]] if "shares" in spec else []
    for source in [*sources, case / "input"]:
        for path in source.iterdir():
            shutil.copyfile(path, folder / path.name)
    return spec
