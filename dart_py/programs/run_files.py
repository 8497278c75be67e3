"""The files that `filter` and `perfect_model_obs` handle alike."""

import logging
from collections.abc import Sequence
from pathlib import Path

from dart_py.assimilation.kinds import KindTable
from dart_py.assimilation.windows import Window, plan_windows, within_limits
from dart_py.errors import DartError
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence, read_obs_seq
from dart_py.formats.obs_seq.writing import in_form, write_draft
from dart_py.formats.outputs import Outputs
from dart_py.formats.text import read_file_list
from dart_py.formats.times import describe_time
from dart_py.programs.preparation import NAMELIST_NAME
from dart_py.settings.assimilation import AlgorithmInfoSettings, listed
from dart_py.settings.dart_py import DartPySettings
from dart_py.settings.housekeeping import ObsSequenceSettings
from dart_py.settings.programs import CyclingSettings

log = logging.getLogger(__name__)

_SUSPICIOUS_STEPS = 100_000


def state_paths(namelist: Namelist, settings: CyclingSettings, direction: str, count: int) -> list[Path]:
    """The first `count` 'input' or 'output' files, named in the namelist or in a list that it names."""
    files_key, list_key = f"{direction}_state_files", f"{direction}_state_file_list"
    names, lists = listed(getattr(settings, files_key)), listed(getattr(settings, list_key, ()))

    def error(key: str, cause: str) -> DartError:
        return namelist.error(settings.group_name, key, cause)

    if names and lists:
        raise error(list_key, f"give this or {files_key}, not both")
    if len(lists) > 1:
        raise error(list_key, f"it names {len(lists)} lists, but the model has one domain")
    if lists:
        names = tuple(read_file_list(namelist.path(lists[0])))
    elif not names:
        raise error(files_key, "no file is named" + f", here or through {list_key}" * hasattr(settings, list_key))
    if len(names) < count:
        single_key = f"single_file_{direction.removesuffix('put')}"
        raise error(
            list_key if lists else files_key,
            f"{lists[0] if lists else 'it'} names {len(names)} of the {count} files needed"
            + f". If all the members are in one file, set {single_key} = .true" * (count > 1),
        )
    return [namelist.path(name) for name in names[:count]]


def text_inputs(namelist: Namelist, settings: CyclingSettings) -> list[Path]:
    """The namelist, and the lists, table and plugins that it names."""
    lists = [name for side in ("input", "output") for name in getattr(settings, f"{side}_state_file_list", ())]
    names = [NAMELIST_NAME, *lists, namelist.read(AlgorithmInfoSettings).qceff_table_filename]
    return [namelist.path(name) for name in (*names, *namelist.read(DartPySettings).plugins) if name]


def schedule(
    namelist: Namelist, settings: CyclingSettings, sequence: ObsSequence, start: int, step: int
) -> list[Window]:
    windows = plan_windows(sequence, start, step)
    if not settings.single_file_out and (later := next((w for w in windows if w.time > start), None)):
        raise namelist.error(
            settings.group_name,
            "single_file_out",
            f"it must be .true. for the model to advance. The states are at {describe_time(start)}, and their "
            f"window ends at {describe_time(start + step // 2)}, but {sequence.describe(later.rows.start)} is at "
            f"{describe_time(sequence.times[later.rows.start])}",
        )
    if (steps := (windows[0].time - start) // step) > _SUSPICIOUS_STEPS:
        log.warning(
            f"The model will take {steps} steps from {describe_time(start)} to reach the first observation, at "
            f"{describe_time(sequence.times[0])}. Check init_time_days."
        )
    return windows


class SequenceFiles:
    """A program's input sequence, and the output made from it."""

    def __init__(self, namelist: Namelist, settings: CyclingSettings, table: KindTable, path: Path) -> None:
        self._binary = namelist.read(ObsSequenceSettings).write_binary_obs_sequence
        self.sequence = within_limits(read_obs_seq(path), settings.first_obs_time, settings.last_obs_time)
        # Converted now, so that metadata which cannot be written stops the run before it starts.
        self.sequence = in_form(self.sequence, self._binary, table.layouts)

    def write(self, sequence: ObsSequence, draft: Path, name: Path) -> None:
        try:
            write_draft(sequence, draft, self._binary)
        except OSError as problem:
            raise DartError(f"{name}: cannot write this output: {problem.strerror}.") from problem


class FailureFiles:
    """`output_forward_op_errors`: a line for each failure, with the member, observation and status."""

    def __init__(self, namelist: Namelist, outputs: Outputs, names: Sequence[str]) -> None:
        """`names` are for the prior and, if there are two, the posterior."""
        self._drafts = [outputs.draft(namelist.path(name)) for name in names]
        self.failures: list[tuple[bool, int, int, int]] = []

    def write(self) -> None:
        for side, draft in enumerate(self._drafts):
            rows = (failure[1:] for failure in self.failures if failure[0] == side)
            draft.write_text("".join(f"{member:12d}{key:12d}{status:12d}\n" for member, key, status in rows))
