"""DART's options that only a serial filter with regression can honour."""

from collections.abc import Iterator

from dart_py.assimilation.probit import qceff_choices
from dart_py.formats.namelist import Namelist
from dart_py.formats.qceff_table import EXTENDED_STATE, FIRST_STEP, STATE
from dart_py.settings.assimilation import AssimToolsSettings
from dart_py.settings.programs import FilterSettings


def regression_options(namelist: Namelist) -> Iterator[str]:
    """Those that are in use, each as the start of a message."""
    tools = namelist.read(AssimToolsSettings)
    keys = {
        "&filter_nml num_groups": namelist.read(FilterSettings).num_groups > 1,
        "&assim_tools_nml sampling_error_correction": tools.sampling_error_correction,
        "&assim_tools_nml spread_restoration": tools.spread_restoration,
        "&assim_tools_nml adjust_obs_impact": tools.adjust_obs_impact,
        "&assim_tools_nml filter_kind": tools.filter_kind != 1,
    }
    yield from (key for key, is_set in keys.items() if is_set)
    for section in (STATE, EXTENDED_STATE, FIRST_STEP):
        choices = qceff_choices(namelist, section).values()
        yield from (f"{choice.place}: {choice.method}" for choice in choices if not choice.is_default)
