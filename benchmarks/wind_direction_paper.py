"""Run the experiments of Grooms (2023) at full size, and print our errors beside the author's.

All share one truth and one first ensemble. A run that is finished in the folder is not repeated.
"""

import argparse
import shutil
import subprocess
import sys
from pathlib import Path

import netCDF4
import numpy as np

# Posterior RMSE of vorticity: over cycles 49 to 64 in the data of Figure 5, and over all 1,024 in section 5.1.
AUTHORS = {
    "qcef_uv_random": 1.25,
    "linear_uv_random": 2.22,
    "qcef_puv_random": 1.07,
    "linear_puv_random": 1.00,
    "linear_p_random": 1.26,
    "qcef_p_random": 1.27,
    "qcef_uv_grid": 1.9,
    "linear_uv_grid": 2.34,
    "qcef_puv_grid": 1.7,
    "linear_puv_grid": 1.85,
    "linear_p_grid": 1.85,
    "qcef_p_grid": 1.85,
}
SCORED = slice(48, 64)
TOLERANCE = 0.15
CASES = Path(__file__).resolve().parents[1] / "namelists"


def dart_py(*arguments: object) -> None:
    subprocess.run([sys.executable, "-m", "dart_py", *map(str, arguments)], check=True, stdout=subprocess.DEVNULL)


def run(name: str, folder: Path) -> Path:
    start, case, result = folder / "start", folder / "case", folder / name
    if not (result / "summary.json").exists():
        if not start.exists():
            dart_py("init", f"wind_direction_{name}", start)
        case.mkdir(exist_ok=True)
        for path in (CASES / f"wind_direction_{name}" / "input.nml", *start.glob("*_input.nc")):
            shutil.copy(path, case)
        dart_py("run", case, "--out", result)
    return result


def scores(result: Path) -> tuple[float, float]:
    """Error and spread."""
    with netCDF4.Dataset(result / "analysis.nc") as analysis, netCDF4.Dataset(result / "true_state.nc") as truth:
        fields = analysis["vorticity_mean"][SCORED] - truth["vorticity"][SCORED, 0], analysis["vorticity_sd"][SCORED]
    error, spread = (float(np.sqrt((field**2).mean(axis=(1, 2))).mean()) for field in fields)
    return error, spread


def print_climate(start: Path) -> None:
    """Of the first ensemble, which is 72 states of a free run. The author's figures are in brackets."""
    with netCDF4.Dataset(start / "filter_input.nc") as dataset:
        vorticity = np.asarray(dataset["vorticity"][0])
    kx, ky = np.meshgrid(*[np.fft.fftfreq(len(vorticity[0]), 1 / len(vorticity[0]))] * 2)
    psi = -np.fft.fft2(vorticity) / np.maximum(kx**2 + ky**2, 1)
    u, v = np.fft.ifft2(-1j * ky * psi).real, np.fft.ifft2(1j * kx * psi).real
    energies = ((kx**2 + ky**2) * np.abs(psi) ** 2).mean(axis=0)
    peak, jets = (
        np.bincount(np.rint(np.hypot(kx, ky)).astype(int).ravel(), energies.ravel()).argmax(),
        u.mean(axis=(0, 2)),
    )
    variability = np.sqrt(vorticity.var(axis=0, ddof=1).mean())
    print(
        f"Vorticity {vorticity.std():.2f} (2.3), its variability {variability:.2f} (2.17); "
        f"mean square speed {(u**2 + v**2).mean():.3f} (0.19); jets {jets.min():+.2f} to {jets.max():+.2f} (0.50); "
        f"spectral peak {peak} (3); variance of the streamfunction {np.fft.ifft2(psi).real.var():.3f} (0.028)."
    )


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="where the runs are kept: about 200 MB each")
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"by default, all of {', '.join(AUTHORS)}")
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(AUTHORS):
        parser.error(f"there is no experiment named {min(unknown)}")
    print(f"{'experiment':20}{'error':>8}{'spread':>8}{'author':>8}{'apart':>8}")
    misses = 0
    for name in arguments.names or AUTHORS:
        error, spread = scores(run(name, arguments.folder))
        apart = error / AUTHORS[name] - 1
        misses += abs(apart) > TOLERANCE
        print(f"{name:20}{error:8.2f}{spread:8.2f}{AUTHORS[name]:8.2f}{apart:+8.0%}", flush=True)
    print_climate(arguments.folder / "start")
    return bool(misses)


if __name__ == "__main__":
    sys.exit(main())
