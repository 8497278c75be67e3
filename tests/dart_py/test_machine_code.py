"""A later run must give what numba gave in the first, with or without importing it."""

import os
import subprocess
import sys

import pytest

import make_lorenz_workload

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="elsewhere numba loads every kernel")

KERNELS = """
import math, sys, threading
from typing import NamedTuple
import numpy as np
import dart_py

SCALE = 2

class Pair(NamedTuple):
    values: np.ndarray
    shift: float

class Swapped(NamedTuple):
    shift: float
    values: np.ndarray

@dart_py.kernel(allocates=False)
def corner(table, shift):
    if shift < 0:
        raise ValueError("negative")
    return SCALE * table[0, 1] + shift, math.gamma(3.0)

@dart_py.kernel(allocates=False)
def shifted(pair):
    return pair.values[0, 2] - pair.shift

@dart_py.kernel(allocates=False)
def fill(values, start, stop):
    for at in range(start, stop):
        values[at] = at

@dart_py.kernel
def ramp(count):
    return np.arange(count)

table = np.arange(6.0).reshape(2, 3)
"""


def run(folder, statements, kernels=KERNELS, **environment):
    """What the statements print, and whether numba was imported."""
    if not (source := folder / "kernels.py").exists() or source.read_text() != kernels:
        source.write_text(kernels)
    script = f"from kernels import *\n{statements}\nprint('numba' in sys.modules)"
    environment = os.environ | {"NUMBA_CACHE_DIR": ""} | environment
    done = subprocess.run([sys.executable, "-Bc", script], cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    *lines, imported = done.stdout.splitlines()
    return lines, imported == "True"


def test_each_set_of_types_has_its_own_code(tmp_path):
    calls = """
for each in (table, table.T, table[:, ::2], table.astype("f4"), table.astype(int)):
    print(*corner(each, 1))
print(corner(table, 0.5)[0], shifted(Pair(table, 1.0)), shifted(Swapped(3.0, table)))"""
    wanted = ["3.0 2.0", "7.0 2.0", "5.0 2.0", "3.0 2.0", "3 2.0", "2.5 1.0 -1.0"]
    assert run(tmp_path, "print(*corner(table, 1))") == (wanted[:1], True)
    assert run(tmp_path, calls) == (wanted, True)
    assert run(tmp_path, calls) == (wanted, False)


def test_threads_and_then_numba_itself(tmp_path):
    calls = """
values = np.zeros(1000)
dart_py.share(lambda start, stop: fill(values, start, stop), 1000, 1e9)
print(values.sum(), 'numba' in sys.modules)
print(ramp(3), fill(values, 0, 1))"""
    assert run(tmp_path, calls, NUMBA_NUM_THREADS="4")[0] == ["499500.0 True", "[0 1 2] None"]
    assert run(tmp_path, calls, NUMBA_NUM_THREADS="4")[0] == ["499500.0 False", "[0 1 2] None"]


def test_numba_takes_over_a_kernel_that_is_called_very_often(tmp_path):
    run(tmp_path, "corner(table, 1)")
    assert run(tmp_path, "print({corner(table, 1) for _ in range(100_000)})") == (["{(3.0, 2.0)}"], True)


def test_faults_are_raised_as_numba_raises_them(tmp_path):
    calls = """
corner(table, 1), fill(table[0], 0, 1)
print('numba' in sys.modules)
fixed = np.zeros(3)
fixed.flags.writeable = False
for call in (lambda: corner(table, -1), lambda: fill(fixed, 0, 1), lambda: corner(table)):
    try:
        call()
    except Exception as problem:
        print(type(problem).__name__, "negative" in str(problem))"""
    faults = ["ValueError True", "TypingError False", "TypeError False"]
    assert [run(tmp_path, calls)[0] for _ in range(2)] == [["True", *faults], ["False", *faults]]


def test_outdated_or_damaged_code_is_replaced(tmp_path):
    call, edited = "print(corner(table, 1)[0])", KERNELS.replace("SCALE = 2", "SCALE = 3")
    run(tmp_path, call)
    assert run(tmp_path, call, edited) == (["4.0"], True)
    (path,) = tmp_path.glob("__pycache__/*.code")
    stored = bytearray(path.read_bytes())
    stored[200] ^= 1
    path.write_bytes(stored)
    assert [run(tmp_path, call, edited) for _ in range(2)] == [(["4.0"], True), (["4.0"], False)]


def test_numbas_settings_are_heeded(tmp_path):
    call = "print(type(corner(table, 1)[0]).__name__)"
    assert run(tmp_path, call, NUMBA_CACHE_DIR=str(tmp_path / "cache"))[0] == ["float"]
    assert [path.parent.parent.name for path in tmp_path.rglob("*.code")] == ["cache"]
    assert run(tmp_path, call, NUMBA_CACHE_DIR=str(tmp_path / "cache"), NUMBA_DISABLE_JIT="1")[0] == ["float64"]


@pytest.mark.parametrize("qceff", [False, True])
def test_a_plain_run_does_not_import_numba(tmp_path, qceff):
    """If this fails, give the new kernel on this path `allocates=False`."""
    make_lorenz_workload.make(tmp_path, size=40, obs=10, cycles=3, members=20, qceff=qceff)
    calls = "dart_py.run_perfect_model_obs()\nprint(dart_py.run_filter().ensemble.tolist())"
    cache = {"NUMBA_CACHE_DIR": os.environ.get("NUMBA_CACHE_DIR", "")}
    first = run(tmp_path, calls, **cache)[0]
    assert run(tmp_path, calls, **cache) == (first, False)
