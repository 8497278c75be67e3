"""`dart-py run`: a twin experiment, from the truth to the report."""

import json
import logging
import re
import shutil
from collections.abc import Sequence
from pathlib import Path

from dart_py.diagnostics.report import render_report
from dart_py.diagnostics.twin_statistics import Summary, TwinStatistics, summary_table
from dart_py.errors import DartError, suggestion
from dart_py.formats.namelist import Namelist
from dart_py.formats.namelist_group import full_group_name, spell
from dart_py.formats.namelist_text import as_values, with_assignment
from dart_py.plugins import Registry
from dart_py.programs import preparation
from dart_py.programs.cases import building, own_files, shipped_case, write_record
from dart_py.programs.filter import filter_with, read_filter_settings
from dart_py.programs.perfect_model_obs import perfect_model_obs_with
from dart_py.programs.preparation import NAMELIST_NAME
from dart_py.programs.twin_inputs import make_inputs
from dart_py.settings.dart_py import DartPySettings
from dart_py.settings.programs import PerfectModelObsSettings

log = logging.getLogger(__name__)

_SETTING = re.compile(r"\s*&?([a-z]\w*)\.([a-z]\w*)\s*(\([\d\s:]*\))?\s*=(.*)", re.I | re.A)


def run_case(name: str, destination: Path | None, settings: Sequence[str]) -> Summary:
    """`name` is a folder with an input.nml, or else a shipped case. `settings` are GROUP.KEY=VALUE."""
    is_folder = (Path(name) / NAMELIST_NAME).is_file()
    case = Path(name) if is_folder else shipped_case(name)
    title = case.resolve().name
    destination = destination or Path(f"{title}_run")
    log.info(f"Case: {'the folder ' * is_folder}{name}.")
    namelist = _with_settings(Namelist.from_file(case / NAMELIST_NAME), settings)
    in_place = destination.resolve() == case.resolve()

    with building(destination) as folder:
        for path in own_files(case):
            shutil.copyfile(path, folder / path.name)
        source = str(case / NAMELIST_NAME) if is_folder else NAMELIST_NAME
        namelist = Namelist(_with_plugins_found(namelist, case), source=source, folder=folder)
        (folder / NAMELIST_NAME).write_text(namelist.text, encoding="utf-8")
        copied = set(folder.iterdir())
        at_risk = [] if in_place or not destination.is_dir() else own_files(destination, with_copies=False)
        _refuse_to_replace(at_risk, folder)

        summary = _experiment(namelist, title, settings)
        _refuse_to_replace(at_risk, folder)
        # In place, the case's own files stay the user's. Elsewhere they are copies that a rerun may replace.
        write_record(folder, destination, set(folder.iterdir()) - copied, () if in_place else copied)
    log.info(summary_table(summary))
    log.info(f"Wrote {destination / 'report.html'} and {destination / 'summary.json'}.")
    return summary


def _experiment(namelist: Namelist, title: str, settings: Sequence[str]) -> Summary:
    registry = Registry.for_namelist(namelist).require_sound()
    filtering, perfect = read_filter_settings(namelist), namelist.read(PerfectModelObsSettings)
    if filtering.obs_sequence_in_name != perfect.obs_seq_out_file_name:
        cause = f"it must be {perfect.obs_seq_out_file_name!r}, which perfect_model_obs writes"
        raise namelist.error(filtering.group_name, "obs_sequence_in_name", cause)
    made = make_inputs(namelist, registry)
    if len(made) < 2 + perfect.read_input_state_from_file:
        names = ", ".join(path.name for path in made) or "nothing"
        log.info(f"The case's own input files are used as they are. &twin_experiment_nml makes {names}.")
    preparation.choose_filter_kind(namelist, registry, preparation.choose_model(namelist, registry))
    statistics = TwinStatistics()
    perfect_model_obs_with(namelist, registry, statistics.see_truth)
    for setting in settings:
        if (group := _parse(setting)[0]) in namelist.unread_groups():
            raise DartError(f"--set {setting}: nothing reads &{group}.{suggestion(group, namelist.groups_read())}")
    result = filter_with(namelist, registry, statistics.see_stage)
    summary = statistics.summary(title, result.observations)
    namelist.path("summary.json").write_text(json.dumps(summary, indent=2) + "\n")
    report = render_report(summary, statistics, namelist.text)
    namelist.path("report.html").write_text(report, encoding="utf-8")
    return summary


def _parse(setting: str) -> tuple[str, str, str, str]:
    match = _SETTING.fullmatch(setting)
    if not match or not match[4].strip():
        raise DartError(f"--set {setting}: write GROUP.KEY=VALUE, as in --set filter.ens_size=40.")
    return full_group_name(match[1]), match[2].lower(), match[3] or "", as_values(match[4])


def _with_settings(namelist: Namelist, settings: Sequence[str]) -> Namelist:
    text = namelist.text
    for setting in settings:
        group, key, subscript, value = _parse(setting)
        text = with_assignment(text, group, key + subscript, value)
    return Namelist(text, source=NAMELIST_NAME if settings else namelist.source, folder=namelist.folder)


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
