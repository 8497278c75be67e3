"""Ensemble data assimilation that runs DART's work directories. These names are the whole public API."""

from dart_py.arrays import MISSING, Bools, Floats, Ints
from dart_py.assimilation.quality_control import DartQC
from dart_py.compiled import kernel
from dart_py.contracts.expected import Expected
from dart_py.contracts.filter_kind import Batch, FilterKind, Forecast, WindowPriors
from dart_py.contracts.inflation import AdaptiveInflation
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import GaussianForm, ObsKind
from dart_py.contracts.observations import Observations
from dart_py.errors import DartError, NotProvidedError, PluginError
from dart_py.formats.namelist import Namelist
from dart_py.formats.namelist_group import NamelistGroup, key
from dart_py.formats.obs_seq import MetadataLayout, ObsSequence, read_obs_seq
from dart_py.formats.state_layout import StateVariable
from dart_py.geometry.localization import localization_weights
from dart_py.geometry.space import Geometry
from dart_py.hookspecs import hookimpl
from dart_py.programs.filter import FilterResult, run_filter
from dart_py.programs.in_memory import analyse, load_model
from dart_py.programs.perfect_model_obs import run_perfect_model_obs

__all__ = [
    "MISSING",
    "AdaptiveInflation",
    "Batch",
    "Bools",
    "DartError",
    "DartQC",
    "Expected",
    "FilterKind",
    "FilterResult",
    "Floats",
    "Forecast",
    "GaussianForm",
    "Geometry",
    "Ints",
    "MetadataLayout",
    "ModelInterface",
    "Namelist",
    "NamelistGroup",
    "NotProvidedError",
    "ObsKind",
    "ObsSequence",
    "Observations",
    "PluginError",
    "StateVariable",
    "WindowPriors",
    "analyse",
    "hookimpl",
    "kernel",
    "key",
    "load_model",
    "localization_weights",
    "read_obs_seq",
    "run_filter",
    "run_perfect_model_obs",
]
