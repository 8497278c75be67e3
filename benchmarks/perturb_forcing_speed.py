"""Time `dart-py perturb_forcing` on two months of six-hourly winds, with 100 members. Use an idle machine."""

import tempfile
from pathlib import Path

import netCDF4
import numpy as np

from against_dart import DART_PY, run


def main() -> None:
    for side in (10, 100):
        with tempfile.TemporaryDirectory() as scratch:
            with netCDF4.Dataset(Path(scratch, "wind.nc"), "w") as dataset:
                for name, size in (("time", 244), ("y", side), ("x", side)):
                    dataset.createDimension(name, size)
                for name in ("u10", "v10"):
                    stored = dataset.createVariable(name, "f4", ("time", "y", "x"))
                    stored[:] = np.random.default_rng(0).normal(0, 5, stored.shape)
            seconds, gigabytes = run([*DART_PY, "perturb_forcing", "wind.nc"], Path(scratch), {"wind.nc"})
        print(f"{side} by {side} points: {seconds:.1f} s, {gigabytes:.2f} GB")


if __name__ == "__main__":
    main()
