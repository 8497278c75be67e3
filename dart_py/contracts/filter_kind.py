"""The contract of a filter kind."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import ClassVar, NamedTuple

from dart_py.arrays import Floats, Ints
from dart_py.contracts.first_step import FirstStep
from dart_py.contracts.forcing import ForcingAnalysis
from dart_py.contracts.inflation import AdaptiveInflation
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations
from dart_py.contracts.plugin import Plugin
from dart_py.formats.namelist import Namelist


class Batch(NamedTuple):
    """The observations of one type in a window."""

    kind: ObsKind
    observations: Observations
    positions: Ints
    """Where each stands in the window's order."""
    predictors: Floats | None = None
    """(observations, predictors, members), if the kind has its own first step."""


@dataclass(eq=False, slots=True)
class WindowPriors:
    """The observations to assimilate at one time, in order: those with QC 0, in their Gaussian form."""

    time: int
    priors: Floats
    """(members, observations)."""
    values: Floats
    error_variances: Floats
    innovations: Floats
    """Value minus prior mean."""
    prior_variances: Floats
    locations: Floats
    """In the coordinate used for localization."""
    cutoffs: Floats
    """Half of each one's reach: its cutoff in `&assim_tools_nml`, or three times that for a Gaussian."""
    vertical_scales: Floats
    """Each one's factor on vertical differences, for `Geometry.distance`."""
    localization: int
    """The function, for `dart_py.localization_weights`."""
    batches: Sequence[Batch]
    """The same observations by type, each with its kind."""
    evaluated: Callable[[], "WindowPriors"] | None = None
    """Gives the observations that are only evaluated, in the same form. Call it before changing the ensemble."""

    def __len__(self) -> int:
        return len(self.values)


class Forecast(NamedTuple):
    """The stretch from one assimilation time to the next."""

    start: int
    end: int
    advance: Callable[[Floats, int, int], None]
    """`ModelInterface.advance`, which also shows the steps to the kinds that want them."""
    observe: Callable[[Floats], WindowPriors]
    """The coming observations that pass quality control against an ensemble, with the priors that it gives them."""
    since: int | None = None
    """The last time with observations to assimilate, or the run's start. Others may be only evaluated."""
    target: int | None = None
    """The next such time, whose observations `observe` gives. None if there are no more."""


class Period(NamedTuple):
    """A whole run, for a filter kind that goes through it by itself."""

    start: int
    times: Sequence[int]
    """Those with observations."""
    observe: Callable[[int], WindowPriors]
    """Call it with each time's number in turn, once the ensemble holds the prior at that time."""
    conclude: Callable[[int, Floats], None]
    """Likewise, with the posterior: the members, or one state of shape (1, elements) for them all."""


class FilterKind(Plugin):
    """An analysis method. It may carry anything, such as particle weights, from one call to the next."""

    sort = "filter kind"

    fewest_members: ClassVar[int] = 2
    """1 if it can analyse a single state."""
    takes_predictors: ClassVar[bool] = False
    """Whether it uses the first steps of kinds that have their own. If not, those kinds stop the run."""
    adapts_inflation: ClassVar[bool] = False
    """Whether it can update inflation that varies in space. If not, adaptive flavours 2 and 5 stop the run."""
    takes_regression_options: ClassVar[bool] = False
    """Whether it honours groups, sampling error correction, the impact table and the QCEFF table's choices for the
    analysis. If not, they stop the run."""
    first_steps: Mapping[str, type[FirstStep]] = {}
    """Set by the driver: all that there are, by their names in capitals."""
    takes_inflation: ClassVar[bool] = True
    """If not, DART's inflation is turned off, with a warning."""
    assimilates: ClassVar[bool] = True
    """If not, every observation is only evaluated."""
    draws_model_error: ClassVar[bool] = False
    """Whether `forecast` adds the model's error itself, and so is given the model without it."""
    takes_period: ClassVar[bool] = False
    """Whether `assimilate_period` takes the place of the cycle."""
    threads_blas: ClassVar[bool] = True
    """If not, numpy's linear algebra is held to one thread, so that no result depends on the number of cores."""
    is_offline: bool = False
    """If it takes the period: whether it reads the states at all times from files. None is then written."""
    forcing: ForcingAnalysis | None = None
    """What it has made of the model's forcing, by the end."""
    with_gaps: Callable[[Floats], Floats] = staticmethod(lambda ensemble: ensemble)
    """Set by the driver: the present ensemble as files have it, with NaN for missing values and members."""
    extra_ensembles = 0
    """How many more arrays of the ensemble's size it holds at once, for the check that a run fits in memory."""
    own_stages: Sequence[str] = ()
    """The names under which it calls `show`. Each gets a file like those of DART's stages."""
    show: Callable[[str, int, Floats], None] = staticmethod(lambda stage, time, ensemble: None)
    """Set by the driver. `show(stage, time, ensemble)` hands out an ensemble of one of `own_stages`, with its gaps."""

    def __init__(self, namelist: Namelist, model: ModelInterface) -> None:
        super().__init__(namelist)
        self.model = model

    def without_ranks(self) -> str:
        """Why it cannot run on several MPI ranks, where no rank has the whole ensemble; or nothing if it can."""
        return "it needs the whole ensemble in one process"

    def start(self, ensemble: Floats, time: int) -> None:
        """The ensemble as it was read, before the first cycle."""

    def analyse(self, ensemble: Floats, window: WindowPriors, inflation: AdaptiveInflation | None) -> None:
        """Turn the prior into the posterior, in place. `inflation` is given only if `adapts_inflation`."""
        raise self.lacks("analysis")

    def adapt_inflation(self, ensemble: Floats, window: WindowPriors, inflation: AdaptiveInflation) -> None:
        """Update posterior inflation from the observations, and leave the ensemble as it is."""
        raise self.lacks("adaptive inflation")

    def forecast(self, ensemble: Floats, forecast: Forecast) -> None:
        """Move the ensemble to the next assimilation time, in place."""
        forecast.advance(ensemble, forecast.start, forecast.end)

    def assimilate_period(self, ensemble: Floats, period: Period) -> None:
        raise self.lacks("analysis of a whole period")

    def file_outputs(self) -> Mapping[str, Callable[[Path], None]]:
        """As `text_outputs`, for other files: each function writes one to the path that it is given."""
        return {}

    def finish(self, ensemble: Floats, time: int) -> None:
        """The last analysis, before it is written as the output."""
