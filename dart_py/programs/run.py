"""`dart-py run`: a twin experiment, from the truth to the report."""

import json
import logging
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from dart_py.arrays import MISSING
from dart_py.assimilation.kinds import KindTable
from dart_py.contracts.obs_kind import ObsKind
from dart_py.diagnostics.illustrations import illustrations
from dart_py.diagnostics.report import error_maps, render_report
from dart_py.diagnostics.twin_statistics import Summary, TwinStatistics, summary_table
from dart_py.errors import DartError, suggestion
from dart_py.formats.namelist import Namelist
from dart_py.formats.namelist_group import full_group_name, spell
from dart_py.formats.namelist_text import as_values, with_assignment
from dart_py.plugins import Registry
from dart_py.programs import preparation
from dart_py.programs.cases import (
    RECORD_NAME,
    building,
    made_files,
    own_files,
    shipped_case,
    shipped_cases,
    write_record,
)
from dart_py.programs.filter import filter_with, read_filter_settings
from dart_py.programs.perfect_model_obs import perfect_model_obs_with
from dart_py.programs.preparation import NAMELIST_NAME
from dart_py.programs.twin_inputs import make_inputs
from dart_py.settings.assimilation import listed
from dart_py.settings.dart_py import DartPySettings
from dart_py.settings.programs import FilterSettings, PerfectModelObsSettings

log = logging.getLogger(__name__)

_REPORT, _SUMMARY = "report.html", "summary.json"
_SETTING = re.compile(r"\s*&?([a-z]\w*)\.([a-z]\w*)\s*(\([\d\s:]*\))?\s*=(.*)", re.I | re.A)


def run_case(name: str, destination: Path | None, settings: Sequence[str]) -> Summary:
    """`name` is a folder with an input.nml, or else a shipped case. `settings` are GROUP.KEY=VALUE."""
    is_folder = (Path(name) / NAMELIST_NAME).is_file()
    if Path(name).is_dir() and not is_folder and name not in shipped_cases():
        raise DartError(f"{name}: this folder has no {NAMELIST_NAME}.")
    case = Path(name) if is_folder else shipped_case(name)
    title = case.resolve().name
    destination = destination or Path(f"{title}_run")
    log.info(f"Case: {'the folder ' * is_folder}{name}.")
    source = (str(case / NAMELIST_NAME) if is_folder else NAMELIST_NAME) + " as changed by --set" * bool(settings)
    text = Namelist.from_file(case / NAMELIST_NAME).text
    for setting in settings:
        text = with_assignment(text, *_parse(setting))
    text = _with_plugins_found(Namelist(text, source=source), case)
    in_place = destination.resolve() == case.resolve()

    with building(destination) as folder:
        namelist = Namelist(text, source=source, folder=folder)
        outputs = _check_file_names(namelist)
        _copy_inputs(case, namelist, outputs)
        copied = set(folder.iterdir())
        at_risk = own_files(destination, with_copies=False) if destination.is_dir() else []
        at_risk = [path for path in at_risk if not (in_place and path.name == NAMELIST_NAME)]
        _refuse_to_replace(at_risk, folder)

        summary = _experiment(namelist, title, settings)
        _refuse_to_replace(at_risk, folder)
        stale = [path for path in made_files(destination) if not (folder / path.name).exists()]
        # In place, the case's own files stay the user's. Elsewhere they are copies that a rerun may replace.
        write_record(folder, set(folder.iterdir()) - copied, () if in_place else copied)
    for path in stale:
        path.unlink()
    log.info(summary_table(summary))
    log.info(f"Wrote {destination / _REPORT} and {destination / _SUMMARY}.")
    return summary


def _check_file_names(namelist: Namelist) -> set[str]:
    """The two programs must agree, and keep to one folder. Returns the names of the outputs."""
    filtering, perfect = namelist.read(FilterSettings), namelist.read(PerfectModelObsSettings)
    if filtering.obs_sequence_in_name != perfect.obs_seq_out_file_name:
        cause = f"it must be {perfect.obs_seq_out_file_name!r}, which perfect_model_obs writes"
        raise namelist.error(filtering.group_name, "obs_sequence_in_name", cause)
    if filtering.init_time != perfect.init_time:
        raise namelist.error(filtering.group_name, "init_time_days", "give perfect_model_obs the same initial time")
    outputs = {_REPORT, _SUMMARY, RECORD_NAME, "true_state.nc"}
    for settings in (perfect, filtering):
        for key, value in vars(settings).items():
            names = listed((value,) if key.endswith("_name") else value if "_state_file" in key else ())
            for name in names:
                if Path(name).name != name:
                    raise namelist.error(settings.group_name, key, "`dart-py run` needs names without a folder")
                if "out" in key and not key.endswith("_list"):
                    if name in outputs:
                        raise namelist.error(settings.group_name, key, f"another output is named {name}")
                    outputs.add(name)
    return outputs


def _copy_inputs(case: Path, namelist: Namelist, outputs: set[str]) -> None:
    names = {path.name for path in own_files(case)} - outputs
    if names & set(namelist.read(FilterSettings).input_state_files):  # an ensemble belongs with its truth
        names |= {name for name in namelist.read(PerfectModelObsSettings).input_state_files if (case / name).is_file()}
    for name in names:
        shutil.copyfile(case / name, namelist.path(name))
    namelist.path(NAMELIST_NAME).write_text(namelist.text, encoding="utf-8")


def _experiment(namelist: Namelist, title: str, settings: Sequence[str]) -> Summary:
    registry = Registry.for_namelist(namelist).require_sound()
    read_filter_settings(namelist)
    make_inputs(namelist, registry)
    model = preparation.choose_model(namelist, registry)
    preparation.choose_filter_kind(namelist, registry, model)
    table = KindTable(namelist, model, registry.of_sort(ObsKind))  # so that every plugin has read its group
    for setting in settings:
        if (group := _parse(setting)[0]) in namelist.unread_groups():
            raise DartError(f"--set {setting}: nothing reads &{group}.{suggestion(group, namelist.groups_read())}")
    statistics = TwinStatistics()
    if (perfect_model_obs_with(namelist, registry, statistics.see_truth).values == MISSING).all():
        raise namelist.error(
            "obs_kind_nml", "assimilate_these_obs_types", "no observation got a value; list their types"
        )
    result = filter_with(namelist, registry, statistics.see_stage)
    summary = statistics.summary(title, result.observations)
    namelist.path(_SUMMARY).write_text(json.dumps(summary, indent=2) + "\n")
    final = result.observations
    pictures = [*error_maps(model, final, statistics), *illustrations(model, table, final, statistics)]
    namelist.path(_REPORT).write_text(render_report(summary, statistics, namelist.text, pictures), encoding="utf-8")
    return summary


def _parse(setting: str) -> tuple[str, str, str]:
    match = _SETTING.fullmatch(setting)
    if not match or not match[4].strip():
        raise DartError(f"--set {setting}: write GROUP.KEY=VALUE, as in --set filter.ens_size=40.")
    return full_group_name(match[1]), match[2].lower() + (match[3] or ""), as_values(match[4])


def _with_plugins_found(namelist: Namelist, case: Path) -> str:
    """The namelist's text, with full paths for the plugin files that are not copied along with the case."""
    names = namelist.read(DartPySettings).plugins
    found = []
    for name in names:
        path = case / name if (case / name).exists() else Path(name)
        found.append(name if not path.is_file() or path == case / Path(name).name else str(path.resolve()))
    return (
        namelist.text
        if tuple(found) == names
        else with_assignment(namelist.text, "dart_py_nml", "plugins", spell(found))
    )


def _refuse_to_replace(files: Sequence[Path], folder: Path) -> None:
    for path in files:
        if (folder / path.name).exists() and (folder / path.name).read_bytes() != path.read_bytes():
            raise DartError(f"{path}: this run would replace a file that no run made. Give --out another folder.")
