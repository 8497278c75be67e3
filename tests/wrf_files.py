"""Changing the files of a recorded WRF case."""

import netCDF4
import numpy as np

from support import CASES, set_keys

CASE = "wrf_lambert_height"
EXPECTED = CASES / CASE / "expected"
MOISTENING = 461.6 / 287.0


def inputs(folder):
    return [folder / "wrfinput_d01", *sorted(folder.glob("prior_*.nc"))]


def change(paths, edit):
    for path in paths:
        with netCDF4.Dataset(path, "a") as dataset:
            edit(dataset)


def as_moist(dataset):
    """As WRF 4 writes by default: T is dry and THM is moist."""
    dry = dataset["THM"][:].astype(float)
    dataset.USE_THETA_M = np.int32(1)
    dataset.createVariable("T", "f4", dataset["THM"].dimensions)[:] = dry
    dataset["THM"][:] = (dry + 300) * (1 + MOISTENING * dataset["QVAPOR"][:]) - 300


def update_in_place(folder):
    set_keys(folder, "filter", output_state_file_list="'input_list.txt'")
