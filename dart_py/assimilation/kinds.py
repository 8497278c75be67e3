"""Which observation kind serves each type in a run."""

from collections.abc import Iterable, Sequence

import numpy as np

from dart_py.arrays import Bools, Floats, Ints
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations
from dart_py.errors import PluginError, suggestion
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import MetadataLayout
from dart_py.formats.obs_seq.sequence import IDENTITY
from dart_py.settings.assimilation import ObsKindSettings

ELEMENT = "element"
"""The metadata field in which an identity observation has the index of its element, from 0."""


class IdentityKind(ObsKind):
    """Observations of single elements. They belong to the file format, and are always assimilated."""

    name = "identity"
    types = {IDENTITY: "QTY_STATE_VARIABLE"}

    def validate(self, observations: Observations) -> Iterable[tuple[Bools, str]]:
        size = self.model.size
        yield _elements(observations) >= size, f"it observes an element beyond the state's {size}"

    def forward(self, ensemble: Floats, observations: Observations) -> Floats:
        values, masked = ensemble[:, _elements(observations)], self.model.masked
        return values if masked is None else np.where(masked[_elements(observations)], np.nan, values)

    def tangent_linear(self, state: Floats, change: Floats, observations: Observations) -> Floats:
        return change[_elements(observations)]

    def adjoint(self, state: Floats, gradient: Floats, observations: Observations) -> Floats:
        return np.bincount(_elements(observations), gradient, len(state)).astype(float)


class PrecomputedKind(ObsKind):
    """Stands in for the types that have priors in their file and no plugin."""

    name = "precomputed"


def _elements(observations: Observations) -> Ints:
    return observations.metadata[ELEMENT]


def quantities_of(observations: Observations, model: ModelInterface) -> list[tuple[str, slice | Bools]]:
    """Each quantity among some observations, and which have it. An identity observation has its element's."""
    if observations.type_name != IDENTITY:
        return [(observations.quantity, slice(None))]
    ends = np.cumsum([variable.size for variable in model.variables])
    numbers = ends.searchsorted(_elements(observations), "right")
    return [(model.variables[number].quantity, numbers == number) for number in np.unique(numbers).tolist()]


class KindTable:
    """The kind, quantity and metadata layout of every type, and the types that the namelist lists."""

    def __init__(self, namelist: Namelist, model: ModelInterface, classes: Sequence[type[ObsKind]]) -> None:
        instances = [IdentityKind(namelist, model), *(kind(namelist, model) for kind in classes)]
        self.instances = instances
        self.kinds = {name: kind for kind in instances for name in kind.types}
        self.quantities = {name: kind.types[name] for name, kind in self.kinds.items()}
        self.layouts: dict[str, MetadataLayout] = {
            name: layout for kind in instances for name, layout in kind.metadata.items()
        }
        self.settings = namelist.read(ObsKindSettings)
        self.active = {IDENTITY, *self.settings.assimilated, *self.settings.evaluated}
        """The types that get a forward operator."""
        for name in self.settings.precomputed:
            if name not in self.kinds:
                self.kinds[name] = PrecomputedKind(namelist, model)
        self.require_known(namelist, "obs_kind_nml", "assimilate_these_obs_types", self.settings.assimilated)
        self.require_known(namelist, "obs_kind_nml", "evaluate_these_obs_types", self.settings.evaluated)
        self.unwrapped = dict(self.kinds)
        """The kinds that declare the types, before any other takes them over."""
        for wrapper in instances:
            for name in list(wrapper.wrap(dict(self.kinds))):
                if name not in self.kinds:
                    raise PluginError(f"The observation kind {wrapper.name} wraps {name}, which no kind has.")
                self.kinds[name] = wrapper

    def text_outputs(self) -> dict[str, str]:
        return {name: text for kind in self.instances for name, text in kind.text_outputs().items()}

    def require_known(self, namelist: Namelist, group: str, key: str, names: Iterable[str]) -> None:
        for name in names:
            if name not in self.kinds:
                raise namelist.error(
                    group,
                    key,
                    f"no plugin has a forward operator for {name}.{suggestion(name, self.kinds, 0.8)} To add one, "
                    "write an ObsKind with this type in a Python file, and name the file in &dart_py_nml plugins. "
                    "Or give its priors in the sequence, and list it in use_precomputed_FOs_these_obs_types",
                )
