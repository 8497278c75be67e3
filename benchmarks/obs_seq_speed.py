"""Time writing and reading a million observations. Exits with 1 if a step takes more than 5 s."""

import dataclasses
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

import dart_py

COUNT, TARGET_SECONDS = 1_000_000, 5.0
LAYOUT = dart_py.MetadataLayout("compass", {"points": int, "ambiguous": int})


def sample(count: int, with_metadata: bool) -> dart_py.ObsSequence:
    generator = np.random.default_rng(0)
    locations = np.column_stack([generator.random((count, 3)), np.full(count, 2)])
    metadata = LAYOUT.format(points=32, ambiguous=0) if with_metadata else None
    sequence = dart_py.ObsSequence.from_arrays(
        "SAMPLE", locations, 1.0, 0.0, times=np.arange(count), metadata=metadata, location_kind="loc3d"
    )
    return dataclasses.replace(sequence, copy_names=("observations", "truth"), copies=generator.normal(size=(count, 2)))


def timings(sequence: dart_py.ObsSequence, path: Path, binary: bool) -> tuple[float, float]:
    start = time.perf_counter()
    sequence.write(path, binary=binary, layouts={"SAMPLE": LAYOUT})
    written = time.perf_counter()
    again = dart_py.read_obs_seq(path)
    read = time.perf_counter()
    if not np.array_equal(again.copies, sequence.copies):
        sys.exit("The values changed.")
    return written - start, read - written


def main() -> int:
    slowest = 0.0
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "obs_seq"
        timings(sample(10, False), path, False)  # loads the kernels
        for with_metadata in (False, True):
            sequence = sample(COUNT, with_metadata)
            for binary in (False, True):
                write, read = timings(sequence, path, binary)
                form = ("binary" if binary else "ASCII") + (", with metadata" if with_metadata else "")
                print(f"{form:24}write {write:5.2f} s   read {read:5.2f} s")
                slowest = max(slowest, write, read)
    return 0 if slowest <= TARGET_SECONDS else 1


if __name__ == "__main__":
    sys.exit(main())
