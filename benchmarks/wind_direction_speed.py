"""Time wind directions against temperatures on the same state, and the beta plane's forecast.

Exits with 1 if a target is missed. Use an idle machine.
"""

import argparse
import statistics
import sys
import tempfile
import time
from pathlib import Path

import netCDF4
import numpy as np

import dart_py
from against_dart import DART_PY, run

REPORTS, MEMBERS, MOST_TIMES_TEMPERATURE = 10_000, 40, 3
NUMPY_SECONDS, LEAST_SPEED_UP = 0.35, 4
# Longitudes, latitudes and the cutoff. On the small grid each report reaches 40% of the others.
GRIDS = {
    "global, 1 degree": (np.arange(360.0), np.arange(-89.5, 90), 0.1),
    "global, 4 degrees": (np.arange(0.0, 360, 4), np.arange(-88.0, 90, 4), 0.05),
    "regional, 36 by 33": (np.linspace(220, 307.5, 36), np.linspace(20, 60, 33), 0.2),
}
FIELDS = {"u": ("eastward_wind", "m/s", 4), "v": ("northward_wind", "m/s", 2), "t": ("air_temperature", "K", 280)}
TYPES = {"MARINE_SFC_TEMPERATURE": (1.0, None), "MARINE_SFC_WIND_DIRECTION": (11.25**2 / 6, "compass\n32 0")}
NAMELIST = """
&filter_nml ens_size = {members}, single_file_in = .true., single_file_out = .true.
   input_state_files = '../prior.nc', output_state_files = 'posterior.nc' /
&perfect_model_obs_nml read_input_state_from_file = .true., input_state_files = '../truth.nc' /
&obs_kind_nml assimilate_these_obs_types = '{name}' /
&assim_tools_nml cutoff = {cutoff} /
"""


def write_states(path: Path, lon: np.ndarray, lat: np.ndarray, members: int) -> None:
    generator = np.random.default_rng(members)
    with netCDF4.Dataset(path, "w") as dataset:
        dataset.createDimension("member", members)
        for name, values, units in (("lat", lat, "degrees_north"), ("lon", lon, "degrees_east")):
            dataset.createDimension(name, len(values))
            dataset.createVariable(name, "f8", (name,)).units = units
            dataset[name][:] = values
        for name, (standard_name, units, mean) in FIELDS.items():
            field = dataset.createVariable(name, "f4", ("member", "lat", "lon"))
            field.setncatts({"standard_name": standard_name, "units": units})
            field[:] = generator.normal(mean, 3, field.shape)


def lay_out(folder: Path, lon: np.ndarray, lat: np.ndarray, cutoff: float) -> None:
    write_states(folder / "prior.nc", lon, lat, MEMBERS)
    write_states(folder / "truth.nc", lon, lat, 1)
    places = np.radians(np.random.default_rng(0).uniform((lon[0], lat[0]), (lon[-1], lat[-1]), (REPORTS, 2)))
    locations = np.column_stack([places, np.zeros(REPORTS), np.full(REPORTS, dart_py.Vertical.SURFACE)])
    for name, (variance, metadata) in TYPES.items():
        (folder / name).mkdir()
        (folder / name / "input.nml").write_text(NAMELIST.format(members=MEMBERS, name=name, cutoff=cutoff))
        network = dart_py.ObsSequence.from_arrays(name, locations, variance, metadata=metadata, location_kind="loc3d")
        network.write(folder / name / "obs_seq.in")
        dart_py.run_perfect_model_obs(folder / name)


def against_temperatures(label: str, repeats: int) -> bool:
    with tempfile.TemporaryDirectory() as scratch:
        lay_out(Path(scratch), *GRIDS[label])
        rounds = [
            [run([*DART_PY, "filter"], Path(scratch, name), {"input.nml", "obs_seq.out"})[0] for name in TYPES]
            for _ in range(repeats + 1)
        ]
    temperatures, directions = np.median(rounds[1:], axis=0)  # the first round may compile
    ratio = directions / temperatures
    print(f"{label}: temperatures {temperatures:.2f} s, directions {directions:.2f} s, {ratio:.1f} times", flush=True)
    return ratio <= MOST_TIMES_TEMPERATURE


def forecast(repeats: int, spin_up_steps: int) -> bool:
    """The number of Runge-Kutta steps grows with the jets, so the flow is spun up first."""
    model = dart_py.load_model("beta_plane")
    state = model.initial_state()[None]
    model.advance(state, 0, spin_up_steps * model.time_step)
    ensemble, seconds = state.repeat(72, axis=0), []
    for step in range(repeats):
        start = time.perf_counter()
        model.step(ensemble, step * model.time_step)
        seconds.append((time.perf_counter() - start) / len(ensemble))
    each = statistics.median(seconds)
    print(f"beta plane: {each:.3f} s a member-cycle, {NUMPY_SECONDS / each:.1f} times plain numpy's {NUMPY_SECONDS} s")
    return NUMPY_SECONDS / each >= LEAST_SPEED_UP


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--repeats", type=int, default=5)
    parser.add_argument("--spin-up-steps", type=int, default=1600, help="of the beta plane, which 0 leaves out")
    arguments = parser.parse_args()
    met = [against_temperatures(label, arguments.repeats) for label in GRIDS]
    if arguments.spin_up_steps:
        met.append(forecast(arguments.repeats, arguments.spin_up_steps))
    return not all(met)


if __name__ == "__main__":
    sys.exit(main())
