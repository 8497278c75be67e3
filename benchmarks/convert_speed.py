"""Time `dart-py convert` on made-up files of two sizes. Exits with 1 if the cost grows much faster than the data.

Each conversion is a process of its own. Its start-up, measured on a tiny file, is left out of the ratios.
"""

import argparse
import multiprocessing
import os
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

import numpy as np

MOST_RATIO = 13.0
TINY, VECTORS_A_MAP = 30, 1000


def imma(folder: Path, observations: int) -> list[Path]:
    """Three observations a record, of 443 characters, from 5,000 ships."""
    generator, path = np.random.default_rng(0), folder / "logs.imma"
    limits = [(1, 29), (0, 24), (-7000, 7000), (0, 36000), (0, 5000), (1, 33), (1, 250), (9700, 10400)]
    columns = [generator.integers(*pair, observations // 3).tolist() for pair in limits]
    attachments = " 165      701".ljust(65) + "99 0 ".ljust(270, "x")
    with path.open("w") as file:
        for day, hour, lat, lon, ship, point, speed, pressure in zip(*columns, strict=True):
            place = f"1850 6{day:2}{hour * 100:4}{lat:5}{lon:6} 120     10S{ship:<8}"
            file.write(
                f"{place}  1{round(point * 11.25):3}5{speed:3}      {pressure:5}".ljust(108) + attachments + "\n"
            )
    return [path]


def lluv(folder: Path, observations: int) -> list[Path]:
    """Hourly maps of radials, each in a file of its own."""
    generator, count, paths = np.random.default_rng(0), min(observations, VECTORS_A_MAP), []
    for hour in range(observations // count):
        speeds, heads = generator.normal(0, 20, count), generator.integers(0, 72, count) * 5.0
        u, v = speeds * np.sin(np.radians(heads)), speeds * np.cos(np.radians(heads))
        places = generator.uniform((-74, 39), (-73, 40), (count, 2))
        table = np.column_stack([places, u, v, np.zeros(count), generator.uniform(1, 9, (count, 10)), speeds, heads])
        stamp = (np.datetime64("2020-01-01T00") + hour).item()
        header = (
            f"%FileType: LLUV rdls\n%Site: CAPE\n%TimeStamp: {stamp:%Y %m %d %H %M %S}\n%TimeZone: UTC +0.000 0\n"
            "%TableType: LLUV RDL9\n"
            "%TableColumnTypes: LOND LATD VELU VELV VFLG ESPC ETMP MAXV MINV ERSC ERTC XDST YDST RNGE BEAR VELO HEAD\n"
            "%TableStart:"
        )
        paths.append(folder / f"{hour}.ruv")
        np.savetxt(paths[-1], table, "%12.5f", header=header, footer="%TableEnd:", comments="")
    return paths


def csv(folder: Path, observations: int) -> list[Path]:
    """Three observations a row. The ships move and no time recurs, which is the slowest case."""
    generator, count, path = np.random.default_rng(0), observations // 3, folder / "reports.csv"
    times = (np.datetime64("2020-01-01T00:00:00") + 7 * np.arange(count)).astype(str).tolist()
    limits = [(0, 5000), (-70, 70), (-180, 180), (1, 360), (1, 50), (970, 1040)]
    columns = [generator.uniform(*pair, count).tolist() for pair in limits]
    with path.open("w") as file:
        file.write("ship,time,lat,lon,wind_dir,wind_speed (kt),slp (hPa),temp,remarks\n")
        for when, ship, lat, lon, direction, speed, pressure in zip(times, *columns, strict=True):
            file.write(
                f"S{ship:.0f},{when}Z,{lat:.4f},{lon:.4f},{direction:.0f},{speed:.1f},{pressure:.1f},12.5,fair\n"
            )
    return [path]


WRITERS = {"imma": imma, "lluv": lluv, "csv": csv}


def measure(name: str, write: Callable[[Path, int], list[Path]], observations: int, repeats: int) -> np.ndarray:
    """The least wall and CPU seconds, and peak megabytes."""
    with tempfile.TemporaryDirectory() as folder:
        # A child's peak memory starts at its parent's, so the files are made elsewhere.
        with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as pool:
            paths = pool.submit(write, Path(folder), observations).result()
        command = [sys.executable, "-m", "dart_py", "convert", name, *(path.name for path in paths), "-o", "obs_seq"]
        costs = []
        for _ in range(repeats):
            start = time.perf_counter()
            with subprocess.Popen(command, cwd=folder, stdout=subprocess.DEVNULL) as process:
                _, status, usage = os.wait4(process.pid, 0)
            if status:
                sys.exit(f"The conversion of {name} failed.")
            megabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
            costs.append((time.perf_counter() - start, usage.ru_utime + usage.ru_stime, megabytes))
    return np.min(costs, axis=0)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--reader", action="append", choices=WRITERS, help="default: all")
    parser.add_argument("--observations", type=int, default=2_000_000, help="the larger size")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    worst, sizes = 0.0, (TINY, arguments.observations // 10, arguments.observations)
    for name in arguments.reader or WRITERS:
        start_up, small, large = costs = [measure(name, WRITERS[name], size, arguments.repeats) for size in sizes]
        for size, (wall, cpu, megabytes) in zip(sizes, costs, strict=True):
            print(f"{name:5}{size:9} observations {wall:6.2f} s {cpu:6.2f} s of CPU {megabytes:6.0f} MB")
        _, cpu, memory = (large - start_up) / (small - start_up)
        print(
            f"{name:5} ten times the data, less start-up: {cpu:.1f} times the CPU time, {memory:.1f} times the memory"
        )
        worst = max(worst, cpu, memory)
    return 0 if worst <= MOST_RATIO else 1


if __name__ == "__main__":
    sys.exit(main())
