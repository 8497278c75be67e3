"""Recover sea-level pressure from 80 compass directions, on the weather of January 1996 over North America.

The folder holds Ustorm.cdf, Vstorm.cdf and Pstorm.cdf, from NCAR's geocat-datafiles. One time is the truth. The
others, less those within a day of it, are a climatological ensemble.
"""

import argparse
import logging
import tempfile
from pathlib import Path

import netCDF4
import numpy as np

import dart_py

REPORTS, NEIGHBOURS = 80, 4
NAMELIST = """
&dart_py_nml model = 'cf_grid' /
&wind_direction_nml method = '{method}' /
&model_nml
   state_variables = 'u', 'eastward_wind', 'v', 'northward_wind', 'p', 'air_pressure_at_sea_level'
   skip_members = {skipped} /
&filter_nml ens_size = {members}, single_file_in = .true., single_file_out = .true.
   input_state_files = {inputs}
   output_state_files = 'u.nc', 'v.nc', 'p.nc' /
&obs_kind_nml assimilate_these_obs_types = 'MARINE_SFC_WIND_DIRECTION' /
&assim_tools_nml cutoff = 0.2 /
"""


def read(path: Path, name: str) -> np.ndarray:
    with netCDF4.Dataset(path) as dataset:
        return dataset[name][:].astype(float).filled(np.nan)


def whole_times(folder: Path) -> np.ndarray:
    return np.flatnonzero(~np.isnan(read(folder / "Vstorm.cdf", "v")).all(axis=(1, 2)))


def pressure_errors(folder: Path, time: int, method: str, seed: int = 0) -> tuple[float, float]:
    """Of the ensemble mean, in Pa, before and after."""
    paths = [folder.resolve() / f"{name}storm.cdf" for name in "UVP"]
    u, v, p = (read(path, name) for path, name in zip(paths, "uvp", strict=True))
    members = [other for other in whole_times(folder) if abs(other - time) > NEIGHBOURS]
    generator = np.random.default_rng([seed, time])
    present = np.argwhere(np.isfinite((u + v + p)[[time, *members]]).all(axis=0))
    rows, columns = generator.permutation(present)[:REPORTS].T
    true = np.degrees(np.arctan2(-u[time, rows, columns], -v[time, rows, columns]))
    reported = np.rint(true / 11.25 + generator.triangular(-1, 0, 1, REPORTS)) % 32 * 11.25
    places = np.radians([read(paths[0], "lon")[columns] % 360, read(paths[0], "lat")[rows]])
    locations = np.column_stack([*places, np.zeros(REPORTS), np.full(REPORTS, dart_py.Vertical.SURFACE)])
    reports = dart_py.ObsSequence.from_arrays(
        "MARINE_SFC_WIND_DIRECTION", locations, 11.25**2 / 6, reported, metadata="compass\n32 0", location_kind="loc3d"
    )
    skipped = ", ".join(str(other + 1) for other in range(len(p)) if other not in members)
    inputs = ", ".join(f"'{path}'" for path in paths)
    with tempfile.TemporaryDirectory() as work:
        reports.write(Path(work, "obs_seq.out"))
        text = NAMELIST.format(method=method, skipped=skipped, members=len(members), inputs=inputs)
        Path(work, "input.nml").write_text(text)
        analysis = dart_py.run_filter(work).ensemble[:, -p[0].size :]
    before, after = (
        np.sqrt(np.nanmean((e.mean(axis=0).ravel() - p[time].ravel()) ** 2)) for e in (p[members], analysis)
    )
    return before, after


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("--each", action="store_true", help="print every time's errors")
    arguments = parser.parse_args()
    logging.disable(logging.WARNING)
    times = whole_times(arguments.folder)
    for method in ("qcef", "linear"):
        errors = np.array([pressure_errors(arguments.folder, time, method) for time in times])
        for time, (before, after) in zip(times, errors, strict=True) if arguments.each else ():
            print(f"{method}, time {time}: {before:.0f} Pa before, {after:.0f} after")
        (before, after), falls = errors.mean(axis=0), 1 - errors[:, 1] / errors[:, 0]
        print(
            f"{method}, mean of {len(times)} truths: {before:.0f} Pa before, {after:.0f} after. "
            f"The fall is {1 - after / before:.0%}, from {falls.min():.0%} to {falls.max():.0%}."
        )


if __name__ == "__main__":
    main()
