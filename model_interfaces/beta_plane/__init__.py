"""Forced two-dimensional turbulence on a beta plane (Grooms 2023, section 3). All its units are nondimensional."""

from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from dart_py import (
    Expected,
    Floats,
    Geometry,
    ModelInterface,
    Namelist,
    StateVariable,
    hookimpl,
    share,
)
from model_interfaces.beta_plane.dynamics import Dynamics, Stepper
from model_interfaces.beta_plane.settings import BetaPlaneSettings
from model_interfaces.spectral.grid import SpectralGrid
from model_interfaces.spectral.sampling import VORTICITY, FlowSampler

if TYPE_CHECKING:
    from netCDF4 import Dataset

_NO_SUCH_QUANTITY = 1
_OPERATIONS_A_POINT = 2000  # in one model step, roughly


class BetaPlane(ModelInterface):
    """Vorticity on a doubly periodic beta plane, with stochastic forcing: jets and eddies."""

    name = "beta_plane"
    settings_group = BetaPlaneSettings
    settings: BetaPlaneSettings
    geometry = Geometry([2 * np.pi, 2 * np.pi])

    def __init__(self, namelist: Namelist) -> None:
        super().__init__(namelist)
        points = self.settings.grid_points
        self.variables = [StateVariable("vorticity", VORTICITY, {"y": points, "x": points})]
        self._axis = 2 * np.pi * np.arange(points) / points
        self.locations = np.stack(np.meshgrid(self._axis, self._axis), axis=-1).reshape(-1, 2)
        self.time_step = 86400 * self.settings.time_step_days + self.settings.time_step_seconds
        grid = SpectralGrid(points)
        self._dynamics, self._sampler = Dynamics(grid, self.settings), FlowSampler(grid)
        if self.settings.forcing_rate and not len(self._dynamics.forced[0]):
            raise namelist.error("model_nml", "forcing_wavenumbers", "no Fourier mode lies between these two")
        self._seed = int(self.generator.integers(2**63))

    @classmethod
    def fits(cls, namelist: Namelist, dataset: "Dataset | None") -> bool:
        if dataset is None:
            return super().fits(namelist, dataset) and "grid_points" in namelist.keys_given("model_nml")
        return super().fits(namelist, dataset) and getattr(dataset, "model", "") == cls.name

    @classmethod
    def example(cls, folder: Path) -> Namelist:
        return Namelist("&model_nml grid_points = 32, forcing_rate = 0, delta_t = 0.02 /")

    def describe(self, dataset: "Dataset") -> None:
        dataset.model = self.name
        for name in "xy":
            dataset.createVariable(name, "f8", (name,))[:] = self._axis

    def interpolate(self, ensemble: Floats, quantity: str, locations: Floats) -> Expected:
        if quantity not in self._sampler.quantities:
            shape = len(ensemble), len(locations)
            return Expected(np.zeros(shape), np.full(shape, _NO_SUCH_QUANTITY))
        return Expected(self._sampler.sample(self.checked(ensemble), quantity, locations))

    def interpolate_adjoint(self, state: Floats, gradient: Floats, quantity: str, locations: Floats) -> Floats:
        known = quantity in self._sampler.quantities
        return self._sampler.adjoint(gradient, quantity, locations) if known else np.zeros(self.size)

    def initial_state(self) -> Floats:
        """At rest."""
        return np.zeros(self.size)

    def step(self, ensemble: Floats, time: int) -> None:
        shape, members = self.variables[0].shape, len(self.checked(ensemble))
        stream = 1 if self.runs_truth else members * (members > 1)  # no ensemble is forced as the truth was

        def advance(start: int, stop: int) -> None:
            stepper = Stepper(self._dynamics)
            for member in range(start, stop):
                generator = np.random.default_rng([self._seed, time, stream, member])
                stepper.advance(ensemble[member].reshape(shape), generator)

        share(advance, members, _OPERATIONS_A_POINT * ensemble.size)

    def tendency(self, ensemble: Floats, time: int) -> Floats:
        rates = [self._dynamics.tendency(state.reshape(self.variables[0].shape)).ravel() for state in ensemble]
        return np.array(rates) * self.settings.delta_t / self.time_step


@hookimpl
def dart_py_model_interfaces() -> list[type[ModelInterface]]:
    return [BetaPlane]
