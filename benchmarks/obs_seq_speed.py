"""CPU time and peak memory of writing and reading observation sequences, each step in a process of its own.

Exits with 1 if ten times the observations cost more than 15 times as much, or if a million take more than 5 s.
That last target is not set for gzip, or for turning distinct metadata into binary. Memory is measured on Linux only.
"""

import argparse
import contextlib
import dataclasses
import itertools
import math
import multiprocessing
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

import dart_py

COUNTS = (20_000, 200_000, 2_000_000)
MOST_GROWTH, MOST_SECONDS_A_MILLION = 1.5, 5.0
FORMS = {
    "ASCII": ("obs_seq", False),
    "binary": ("obs_seq", True),
    "ASCII, gzip": ("obs_seq.gz", False),
    "binary, gzip": ("obs_seq.gz", True),
}
LAYOUT = dart_py.MetadataLayout("compass", {"points": int, "ambiguous": int})


def sample(count: int, metadata: str) -> dart_py.ObsSequence:
    """`metadata` is 'none'; 'shared', as a compass is; or 'distinct', as the keys of GPS and radiances are."""
    generator = np.random.default_rng(0)
    locations = np.column_stack([generator.random((count, 3)), np.full(count, 2)])
    sequence = dart_py.ObsSequence.from_arrays(
        "SAMPLE", locations, 1.0, 0.0, times=np.arange(count), location_kind="loc3d"
    )
    if metadata != "none":
        sequence.metadata[:] = "compass\n 32 0" if metadata == "shared" else [f"compass\n {n} 0" for n in range(count)]
    return dataclasses.replace(sequence, copy_names=("observations", "truth"), copies=generator.normal(size=(count, 2)))


def megabytes(field: str) -> float:
    with contextlib.suppress(OSError):
        return int(Path("/proc/self/status").read_text().partition(f"{field}:")[2].split()[0]) * 1024 / 1e6
    return math.nan


def cost(step: Callable[[], object]) -> tuple[float, float]:
    """Seconds, and the megabytes by which the process grew at most."""
    with contextlib.suppress(OSError):
        Path("/proc/self/clear_refs").write_text("5")  # forgets the peak so far
    before, start = megabytes("VmRSS"), time.process_time()
    step()
    return time.process_time() - start, megabytes("VmHWM") - before


def measure(writes: bool, path: Path, binary: bool, count: int, metadata: str) -> tuple[float, float]:
    def write(sequence: dart_py.ObsSequence, path: Path) -> None:
        sequence.write(path, binary=binary, layouts={"SAMPLE": LAYOUT})

    write(sample(10, metadata), small := path.with_stem("small"))  # loads the kernels
    dart_py.read_obs_seq(small)
    if writes:
        sequence = sample(count, metadata)
        return cost(lambda: write(sequence, path))
    read = []
    figures = cost(lambda: read.append(dart_py.read_obs_seq(path)))
    if not np.array_equal(read[0].copies, sample(count, "none").copies):
        raise ValueError("The values changed.")
    return figures


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--counts", type=int, nargs="+", default=COUNTS)
    parser.add_argument(
        "--metadata", nargs="+", choices=["none", "shared", "distinct"], default=["none", "shared", "distinct"]
    )
    options, misses = parser.parse_args(), []
    print("| Form | Metadata | Step |", " | ".join(f"{count:,}" for count in options.counts), "|")
    print("|---" * (3 + len(options.counts)) + "|")
    pool = ProcessPoolExecutor(1, multiprocessing.get_context("spawn"), max_tasks_per_child=1)
    with pool, tempfile.TemporaryDirectory() as folder:
        for (form, (name, binary)), metadata in itertools.product(FORMS.items(), options.metadata):
            path = Path(folder) / name
            costs = [
                [pool.submit(measure, writes, path, binary, count, metadata).result() for writes in (True, False)]
                for count in options.counts
            ]
            for step, figures in zip(("write", "read"), np.swapaxes(costs, 0, 1), strict=True):
                label = f"{form} | {metadata} | {step}"
                print(f"| {label} |", " | ".join(f"{s:.2f} s, {mb:.0f} MB" for s, mb in figures), "|", flush=True)
                # Below a tenth of a second or 10 MB, the noise would decide.
                each = np.maximum(figures, (0.1, 10)) / np.array(options.counts)[:, None]
                converts = binary and metadata == "distinct" and step == "write"
                is_slow = (
                    "gzip" not in form
                    and not converts
                    and figures[-1, 0] > MOST_SECONDS_A_MILLION * options.counts[-1] / 1e6
                )
                if is_slow or (each[1:] > MOST_GROWTH * each[:-1]).any():
                    misses.append(label)
    for label in misses:
        print(f"Missed: {label}")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
