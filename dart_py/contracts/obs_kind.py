"""The contract of an observation kind."""

import dataclasses
from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, ClassVar, NamedTuple

import numpy as np

from dart_py.arrays import Bools, Floats
from dart_py.contracts.expected import Expected
from dart_py.contracts.linear import Linear
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.observations import Observations
from dart_py.contracts.plugin import Plugin
from dart_py.contracts.pointwise import linearize_pointwise
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import MetadataLayout
from dart_py.settings.assimilation import QualityControlSettings

if TYPE_CHECKING:
    from matplotlib.figure import Figure


class GaussianForm(NamedTuple):
    """Observations as a Gaussian filter takes them: value = prior + noise, on a plain number line."""

    priors: Floats
    """(members, observations)."""
    values: Floats
    error_variances: Floats


class ObsKind(Plugin):
    """A family of observation types: how they are computed from a state, and how they are assimilated.

    A subclass sets `name` and `types`, and usually writes `forward`. Methods take the whole ensemble and
    all of a window's observations of one type, and leave both unchanged. Arrays of expected values have
    shape (members, observations).
    """

    sort = "observation kind"

    types: ClassVar[Mapping[str, str]] = {}
    """The quantity of each type name."""
    metadata: ClassVar[Mapping[str, MetadataLayout]] = {}
    """The layout of the extra obs_seq lines, for each type that has any."""
    heights_above_ground: ClassVar[Mapping[str, float]] = {}
    """In metres, for types such as a 10 m wind. One that is placed by a height near the ground is at the surface."""
    pointwise: ClassVar[bool] = False
    """Whether `forward` is a formula in interpolations to the observations' own locations. It then needs no adjoint."""
    takes_members_apart: ClassVar[bool] = False
    """Whether `forward` may be given just one MPI rank's members. A subclass must say so again."""
    takes_shared_ensemble: ClassVar[bool] = False
    """Whether `see_step` and `begin_window` can do with MPI's stand-in for an array. Likewise."""
    predictors_form_vector: bool = False
    """Whether `predictors` are components in one unit. The regression then does not depend on their axes."""
    without_first_step: str = ""
    """What to tell users whose filter kind cannot use this kind's own first step."""
    trajectory_reach: int = 0
    """Seconds before and after the assimilation time within which `see_step` is called."""
    example_vertical: ClassVar[tuple[float, int] | None] = None
    """For the contract checks of a kind that needs the sphere: a vertical value and code at which it works."""

    def __init__(self, namelist: Namelist, model: ModelInterface) -> None:
        """Called for every installed kind in every run: leave demands on the model to `validate`."""
        super().__init__(namelist)
        self.model = model

    @property
    def outlier_threshold(self) -> float:
        """What `is_outlier` will be given, for a kind that needs it sooner."""
        return self.namelist.read(QualityControlSettings).outlier_threshold

    def validate(self, observations: Observations) -> Iterable[tuple[Bools, str]]:
        """Before the run: pairs of a mask of observations that cannot be used, and the cause."""
        return ()

    def forward(self, ensemble: Floats, observations: Observations) -> Expected | Floats:
        """The forward operator. In a plain array, a value that is not finite marks a failure."""
        return self.model.interpolate(ensemble, observations.quantity, observations.locations)

    def draw(self, truth: Floats, observations: Observations, noise: Floats) -> Floats:
        """Synthetic values. `noise` is DART's standard normal for each; `self.generator` has more."""
        return truth + noise * np.sqrt(observations.error_variances)

    # Statistics, for values that do not lie on a plain number line.

    def mean_and_spread(self, expected: Floats, observations: Observations) -> tuple[Floats, Floats]:
        mean = expected.sum(axis=0) / len(expected)
        anomalies = expected - mean
        return mean, np.sqrt(np.einsum("mo,mo->o", anomalies, anomalies) / max(len(expected) - 1, 1))

    def innovation(self, mean: Floats, observations: Observations) -> Floats:
        """Observation minus ensemble mean."""
        return observations.values - mean

    def difference(self, first: Floats, second: Floats, observations: Observations) -> Floats:
        """Between two sets of expected values. Override it if a report says less than such a value does."""
        return self.innovation(second, dataclasses.replace(observations, values=first))

    def displaced(self, values: Floats, changes: Floats, observations: Observations) -> Floats:
        """Expected values after a change."""
        return values + changes

    def total_error_variances(self, observations: Observations) -> Floats:
        """What an innovation is judged by: the file's error variances, and any that they leave out."""
        return observations.error_variances

    def is_outlier(self, mean: Floats, spread: Floats, observations: Observations, threshold: float) -> Bools:
        """Which observations get QC 7. `threshold` is `outlier_threshold`; negative turns DART's test off."""
        if threshold < 0:
            return np.zeros(len(mean), dtype=bool)
        total = np.sqrt(spread**2 + self.total_error_variances(observations))
        return (np.abs(self.innovation(mean, observations)) > threshold * total) & (total > 0)

    # What the filter assimilates.

    def gaussian_form(self, ensemble: Floats, expected: Floats, observations: Observations) -> GaussianForm:
        """A pseudo-observation and its error variance, which may depend on the prior."""
        return GaussianForm(expected, observations.values, self.total_error_variances(observations))

    def predictors(self, ensemble: Floats, observations: Observations) -> Floats | None:
        """For a kind with its own first step, what that updates: (observations, predictors, members).

        The serial filter keeps these up to date, and regresses their increments jointly onto the state.
        """
        return None

    def first_step(self, prior: Floats, observation: Observations) -> Floats:
        """The posterior of one observation's predictors, from their prior. Both are (predictors, members)."""
        raise self.lacks("first step")

    def illustrate(self, figure: "Figure", prior: Floats, posterior: Floats, observation: Observations) -> str:
        """For the report: draw what an analysis did at one observation, and return a caption; or return ''."""
        return ""

    def illustrate_twin(self, figure: "Figure", truth: Mapping[str, str], runs: Mapping[str, Mapping[str, str]]) -> str:
        """As `illustrate`, from the `text_outputs` of the truth and of each run, by its label."""
        return ""

    # For variational filters.

    def tangent_linear(self, state: Floats, change: Floats, observations: Observations) -> Floats:
        """The change in the expected values for a small change in `state`."""
        return self._known_derivative(state, observations, "tangent linear").tangent(change)

    def adjoint(self, state: Floats, gradient: Floats, observations: Observations) -> Floats:
        """The transpose of `tangent_linear`: from one number an observation to one an element."""
        return self._known_derivative(state, observations, "adjoint").adjoint(gradient)

    def linearize(self, state: Floats, observations: Observations) -> Linear:
        """Those two together, for the priors of `gaussian_form`. Override it if these are not the expected values."""
        kind = type(self)
        if kind.gaussian_form is not ObsKind.gaussian_form:
            result = self.forward(state[None], observations)
            expected = result.values if isinstance(result, Expected) else result
            shifts = self.gaussian_form(state[None], expected, observations).priors - expected
            if np.abs(shifts).max(initial=0) > 0:
                raise self.lacks("adjoint of its Gaussian form (`linearize`)")
        if kind.tangent_linear is ObsKind.tangent_linear and kind.adjoint is ObsKind.adjoint:
            return self._known_derivative(state, observations, "adjoint")
        return Linear(
            lambda change: self.tangent_linear(state, change, observations),
            lambda gradient: self.adjoint(state, gradient, observations),
        )

    def _known_derivative(self, state: Floats, observations: Observations, wanted: str) -> Linear:
        if type(self).forward is ObsKind.forward:
            return self.model.linearize(state, observations.quantity, observations.locations)
        if not self.pointwise:
            raise self.lacks(wanted)
        return linearize_pointwise(self, state, observations)

    # For kinds that wrap others, or need more than one type or time at once.

    def wrap(self, kinds: Mapping[str, "ObsKind"]) -> Iterable[str]:
        """Given the kind of every type, the types that this kind takes over. It keeps the kinds to call."""
        return ()

    def see_step(self, ensemble: Floats, time: int, window_time: int, coming: Mapping[str, Observations]) -> None:
        """The forecast at each model step within `trajectory_reach`, back to the last analysis at most."""

    def begin_window(self, ensemble: Floats, time: int, observations: Mapping[str, Observations]) -> None:
        """The inflated prior and this kind's observations by type, just before the forward operators."""
