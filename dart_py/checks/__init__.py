"""Trying a plugin against its contract."""

from collections.abc import Iterator

from dart_py.checks.filter_checks import filter_checks
from dart_py.checks.model_checks import model_checks
from dart_py.checks.obs_checks import obs_checks
from dart_py.checks.outcomes import Check, Outcome, attempt
from dart_py.checks.probe_model import ProbeModel
from dart_py.contracts.filter_kind import FilterKind
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.plugin import Plugin
from dart_py.errors import DartError, suggestion
from dart_py.formats.namelist import Namelist
from dart_py.plugins import Registry


def find_plugins(registry: Registry, name: str) -> list[type[Plugin]]:
    """The plugins that have this name, or an observation type of this name."""
    names = {entry.plugin: (entry.plugin.name, *getattr(entry.plugin, "types", ())) for entry in registry.entries}
    found = [plugin for plugin, known in names.items() if name.lower() in map(str.lower, known)]
    if not found:
        hint = suggestion(name, (known for group in names.values() for known in group))
        raise DartError(f"No plugin is named {name!r}.{hint} `dart-py plugins` lists them.")
    return found


def check(
    plugin: type[Plugin], registry: Registry, namelist: Namelist, model: type[ModelInterface] | None = None
) -> list[Outcome]:
    """Every check's outcome. Kinds are tried on `model`, or else on a stand-in that has every quantity."""
    checks: list[Check] = []

    def set_up() -> None:
        checks.extend(_checks_for(plugin, registry, namelist, model or ProbeModel))

    first = attempt(Check("is set up from its namelist", set_up, optional=False))
    return [first, *map(attempt, checks)]


def _checks_for(
    plugin: type[Plugin], registry: Registry, namelist: Namelist, model: type[ModelInterface]
) -> Iterator[Check]:
    if issubclass(plugin, ModelInterface):
        if model is not ProbeModel:
            raise DartError("a model interface is checked alone, with no other model")
        return model_checks(plugin(namelist))
    if issubclass(plugin, ObsKind):
        return obs_checks(plugin, registry, namelist, model(namelist))
    assert issubclass(plugin, FilterKind)
    return filter_checks(plugin, namelist, model(namelist))
