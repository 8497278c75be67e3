"""DART's serial ensemble adjustment Kalman filter (Anderson 2001, 2003), in two phases.

Increments in observation space never depend on the state, so the filter first runs among the observations
alone and records each one's update. Each tile of the state then replays the updates that reach it, in order.
"""

from dart_py.arrays import Floats
from dart_py.contracts.filter_kind import FilterKind, WindowPriors
from dart_py.contracts.inflation import AdaptiveInflation
from dart_py.contracts.model_interface import ModelInterface
from dart_py.filter_kinds.located import Located
from dart_py.filter_kinds.serial.observation_phase import record_updates
from dart_py.filter_kinds.serial.settings import SerialSettings
from dart_py.filter_kinds.serial.site_sweep import SiteSweep
from dart_py.filter_kinds.serial.state_phase import replay_updates
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq.sequence import IDENTITY
from dart_py.geometry.tiles import Tiles, make_tiles
from dart_py.hookspecs import hookimpl
from dart_py.settings.assimilation import ObsKindSettings


class SerialFilter(FilterKind):
    """DART's filter: one observation at a time, by the EAKF and regression."""

    name = "serial"
    takes_predictors = True
    adapts_inflation = True
    settings_group = SerialSettings
    settings: SerialSettings

    def __init__(self, namelist: Namelist, model: ModelInterface) -> None:
        super().__init__(namelist, model)
        self._tiles: Located[Tiles] = Located(model, lambda locations: make_tiles(model.geometry, locations))
        listed, group = namelist.read(ObsKindSettings), SerialSettings.group_name
        guide = self.settings.adaptive_radius_type.upper()
        if guide and guide not in (*listed.assimilated, *listed.evaluated, IDENTITY):
            raise namelist.error(group, "adaptive_radius_type", f"{guide} must be assimilated or evaluated")
        if self.settings.recompute_priors and (fixed := set(listed.precomputed) & {*listed.assimilated, guide}):
            raise namelist.error(group, "recompute_priors", f"the priors of {min(fixed)} are precomputed")

    def analyse(self, ensemble: Floats, window: WindowPriors, inflation: AdaptiveInflation | None) -> None:
        if self.settings.by_site:
            SiteSweep(
                self.settings, self.model.geometry, self._tiles.of(ensemble)[1], ensemble, window, inflation
            ).run()
            return
        updates = record_updates(window, self.model.geometry, assimilate=True)
        replay_updates(ensemble, self._tiles.of(ensemble)[1], updates, inflation)

    def adapt_inflation(self, ensemble: Floats, window: WindowPriors, inflation: AdaptiveInflation) -> None:
        updates = record_updates(window, self.model.geometry, assimilate=False)
        replay_updates(ensemble, self._tiles.of(ensemble)[1], updates, inflation)


@hookimpl
def dart_py_filter_kinds() -> list[type[FilterKind]]:
    return [SerialFilter]
