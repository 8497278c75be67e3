"""Time whole LETKF processes of dart-py and DAPPER on Lorenz 96, with the same observations and first ensemble.

Exits with 1 if the target is missed. Use an idle machine.
"""

import argparse
import os
import statistics
import sys
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

import dart_py
from against_dart import DART_PY, run
from wind_direction_paper import dart_py as command

LEAST_SPEED_UP, SAME_ERROR, UNSCORED = 4, 0.03, 100
RADIUS, RHO = 4, 0.01
SETTINGS = (
    "dart_py.filter_kind=letkf",
    "filter.ens_size=40",
    "filter.inf_flavor=0,0",
    f"letkf.rho={RHO}",
    f"assim_tools.cutoff={1.82 * RADIUS / 40}",  # DAPPER's radius is not the half-width
    f"twin_experiment.unscored_cycles={UNSCORED}",
)
# With the settings that DAPPER ships for this problem, in which two neighbours share their weights.
PEER = f"""
import numpy as np, dapper.mods as modelling
from dapper.da_methods import LETKF
from dapper.mods.Lorenz96.sakov2008 import HMM
given = np.load("given.npz")
HMM.tseq = modelling.Chronology(0.05, dko=1, K=len(given["values"]), BurnIn=0)
HMM.X0.sample = lambda members: given["ensemble"]
method = LETKF(N=40, loc_rad={RADIUS}, infl={1 + RHO})
method.assimilate(HMM, given["truth"], given["values"], liveplots=False)
np.save("means.npy", method.stats.mu.a)
"""


def read(path: Path, name: str = "state") -> np.ndarray:
    with netCDF4.Dataset(path) as dataset:
        return np.asarray(dataset[name][:])


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("python", help="an interpreter that can import dapper")
    parser.add_argument("--repeats", type=int, default=5)
    arguments = parser.parse_args()
    os.environ["MPLBACKEND"] = "agg"
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        command("run", "lorenz_96", "--out", folder, *(f"--set={setting}" for setting in SETTINGS))
        truth = np.vstack([read(folder / name)[:, 0] for name in ("perfect_input.nc", "true_state.nc")])
        values = dart_py.read_obs_seq(folder / "obs_seq.out").values.reshape(-1, 40)
        np.savez(folder / "given.npz", truth=truth, values=values, ensemble=read(folder / "filter_input.nc")[0])
        inputs, seconds, errors = {"input.nml", "obs_seq.out", "filter_input.nc", "given.npz"}, ([], []), [0.0, 0.0]
        for _ in range(arguments.repeats):
            for number, words in enumerate(([*DART_PY, "filter"], [arguments.python, "-c", PEER])):
                seconds[number].append(run(words, folder, inputs)[0])
                means = np.load(folder / "means.npy") if number else read(folder / "analysis.nc", "state_mean")
                errors[number] = np.sqrt(((means - truth[1:]) ** 2).mean(axis=1))[UNSCORED:].mean()
    ours, theirs = map(statistics.median, seconds)
    print(f"dart-py {ours:.2f} s, error {errors[0]:.4f}; DAPPER {theirs:.2f} s, error {errors[1]:.4f}")
    print(f"{theirs / ours:.1f} times as fast")
    return theirs < LEAST_SPEED_UP * ours or errors[0] > (1 + SAME_ERROR) * errors[1]


if __name__ == "__main__":
    sys.exit(int(main()))
