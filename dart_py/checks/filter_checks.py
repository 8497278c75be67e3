"""The checks of a filter kind."""

from collections.abc import Iterator

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.cycle import Cycler
from dart_py.assimilation.kinds import KindTable
from dart_py.assimilation.obs_space import ObsSpace
from dart_py.assimilation.windows import Window
from dart_py.checks.outcomes import MEMBERS, Check, require, require_shape, sample_ensemble
from dart_py.contracts.filter_kind import FilterKind
from dart_py.contracts.model_interface import ModelInterface
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence
from dart_py.settings.programs import FilterSettings


def filter_checks(plugin: type[FilterKind], namelist: Namelist, model: ModelInterface) -> Iterator[Check]:
    plugin(namelist, model)
    prior = sample_ensemble(model, np.random.default_rng(0))
    elements = np.unique(np.linspace(0, model.size - 1, 5).astype(np.int64))
    # A filter that steers the forecast is given one, and judged against the model's own.
    usual_steps, free = 8 * (plugin.draws_model_error or plugin.takes_period), prior.copy()
    type(model)(model.namelist).advance(free, 0, usual_steps * model.time_step)
    spread = free.std(axis=0, ddof=1)[elements]

    def cycle(steps: int = usual_steps, settings: FilterSettings | None = None) -> tuple[Floats, Floats, Cycler]:
        """Assimilate some elements, observed two spreads above their prior mean."""
        time, values = steps * model.time_step, free.mean(axis=0)[elements] + 2 * spread
        location_kind = model.geometry.location_kind
        sequence = ObsSequence.from_arrays(
            -1 - elements, model.locations[elements], spread**2, values, times=time, location_kind=location_kind
        )
        fresh, defaults = type(model)(model.namelist), Namelist()
        obs_space = ObsSpace(defaults, fresh, KindTable(defaults, fresh, ()), sequence, np.arange(MEMBERS))
        cycler, ensemble = Cycler(settings or FilterSettings(), plugin(namelist, fresh), obs_space), prior.copy()
        cycler.run(ensemble, 0, [Window(time, slice(0, len(sequence)))], lambda number, stage: None)
        require_shape(ensemble, prior.shape, "the analysis")
        return ensemble, values, cycler

    def analysis() -> None:
        posterior, values, _ = cycle()
        require(not np.array_equal(posterior, prior), "the ensemble did not change; update it in place")
        before, after = (np.sum(((e.mean(axis=0)[elements] - values) / spread) ** 2) for e in (free, posterior))
        require(after < before, "the mean is no nearer to the observations than it was")

    def repeatable() -> None:
        require(np.array_equal(cycle()[0], cycle()[0]), "two runs differ; draw from `self.generator`")

    def forecast() -> None:
        require(not np.array_equal(cycle(usual_steps + 2)[0], cycle()[0]), "the ensemble did not advance")

    def inflation() -> None:
        for flavors in ((5, 0), (0, 2)):
            settings = FilterSettings(inf_flavor=flavors, inf_sd_initial=(0.6, 0.6), inf_lower_bound=(0.5, 0.5))
            before, after = cycle(settings=settings)[2].inflations
            for name, field in (before.copies | after.copies).items():
                require_shape(field, (model.size,), name)
                require(name.endswith("sd") or (field != 1).any(), f"{name} did not adapt")

    if plugin.assimilates:
        yield Check("moves the ensemble toward the observations, in place", analysis, optional=False)
    yield Check("repeats itself exactly", repeatable, optional=False)
    yield Check("cycles through a forecast", forecast)
    if plugin.adapts_inflation:
        yield Check("adapts prior and posterior inflation", inflation, optional=False)
