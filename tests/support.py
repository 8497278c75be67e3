"""Helpers that several test files share."""

import os
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np

import dart_py
from dart_py.formats.namelist_text import with_assignment

ROOT = Path(__file__).resolve().parents[1]
CASES = ROOT / "tests" / "dart_cases"
RAW = "RAW_STATE_VARIABLE"


def set_keys(folder, group, **values):
    """Each value is namelist text."""
    path = folder / "input.nml"
    text = path.read_text()
    for key, value in values.items():
        text = with_assignment(text, f"{group}_nml", key, str(value))
    path.write_text(text)


def replace_in(path, old, new):
    text = path.read_text()
    assert old in text
    path.write_text(text.replace(old, new, 1))


def snapshot(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def variable(path, name):
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset[name][:])


def process(*arguments, cwd, **environment):
    """The command, in a process of its own."""
    command = [sys.executable, "-m", "dart_py", *arguments]
    return subprocess.run(command, cwd=cwd, env=os.environ | environment, capture_output=True, text=True, check=False)


def prior_ensemble(members=10, size=40, seed=0):
    """Neighbouring elements are correlated."""
    noise = np.random.default_rng(seed).standard_normal((members, size))
    return 5 + noise + np.roll(noise, 1, axis=1) + np.roll(noise, 2, axis=1)


def identity_obs(elements, values, error_variances, size=40, **options):
    elements = np.asarray(elements)
    return dart_py.ObsSequence.from_arrays(-1 - elements, elements / size, error_variances, values, **options)


def gaspari_cohn(distance, cutoff):
    """Gaspari and Cohn (1999), Eq. 4.10."""
    r = np.maximum(np.asarray(distance) / cutoff, 1e-300)
    near = -(r**5) / 4 + r**4 / 2 + 5 * r**3 / 8 - 5 * r**2 / 3 + 1
    far = r**5 / 12 - r**4 / 2 + 5 * r**3 / 8 + 5 * r**2 / 3 - 5 * r + 4 - 2 / (3 * r)
    return np.where(r <= 1, near, np.where(r < 2, far, 0))
