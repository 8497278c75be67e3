"""`dart-py perfect_model_obs`: run a truth, and draw synthetic observations of it."""

import logging
import os
from collections.abc import Callable, Iterable
from itertools import chain
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.forecast import StepListener, watched, with_model_error
from dart_py.assimilation.gaps import Gaps
from dart_py.assimilation.kinds import KindTable
from dart_py.assimilation.probit import bounds_by_quantity, qceff_choices
from dart_py.assimilation.synthetic import Synthesizer
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.plugin import Plugin
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.outputs import Outputs
from dart_py.formats.qceff_table import ERRORS
from dart_py.formats.state_layout import FileRole
from dart_py.formats.state_reading import InputFiles, read_ensemble
from dart_py.formats.state_writing import SeriesFile, StateFile
from dart_py.plugins import Registry
from dart_py.programs import preparation
from dart_py.programs.external_model import advancing
from dart_py.programs.progress import progress
from dart_py.programs.run_files import (
    FailureFiles,
    SequenceFiles,
    model_for_files,
    schedule,
    start_time,
    state_paths,
    text_inputs,
    write_texts,
)
from dart_py.settings.housekeeping import StateVectorIoSettings
from dart_py.settings.programs import PerfectModelObsSettings

log = logging.getLogger(__name__)

TruthListener = Callable[[int, Floats], None]


def run_perfect_model_obs(folder: str | os.PathLike[str] = ".", *, plugins: Iterable[type[Plugin]] = ()) -> ObsSequence:
    """Run `perfect_model_obs` in a work directory, write its outputs there, and return the observations."""
    namelist = Namelist.from_file(Path(folder) / preparation.NAMELIST_NAME)
    return perfect_model_obs_with(namelist, Registry.for_namelist(namelist, plugins).require_sound(), None)[0]


def perfect_model_obs_with(
    namelist: Namelist, registry: Registry, on_truth: TruthListener | None, on_step: StepListener | None = None
) -> tuple[ObsSequence, dict[str, str]]:
    """The observations, and the plugins' own files."""
    namelist = namelist.for_truth()
    settings = namelist.read(PerfectModelObsSettings)
    for group in preparation.SHARED_GROUPS:
        namelist.read(group)
    namelist.refuse_misspelt_groups()
    if settings.read_input_state_from_file:
        model, inputs = model_for_files(namelist, registry, settings, 1)
    else:
        model, inputs = preparation.choose_model(namelist, registry), InputFiles()
    model.runs_truth = True
    table = KindTable(namelist, model, registry.of_sort(ObsKind))
    namelist.account_for_the_rest()

    obs_in, obs_out = (namelist.path(settings.obs_seq_in_file_name), namelist.path(settings.obs_seq_out_file_name))
    sequences = SequenceFiles(namelist, settings, table, obs_in)
    synthesizer = Synthesizer(model, table, sequences.sequence, bounds_by_quantity(qceff_choices(namelist, ERRORS)))
    stored_time, gaps = _initial_truth(namelist, settings, model, inputs, sequences.sequence)
    time, windows = schedule(namelist, settings, model, sequences.sequence, stored_time)
    truth = gaps.ensemble

    outputs = Outputs([*text_inputs(namelist, settings), obs_in], chain(*inputs.paths))
    with outputs, advancing(namelist, settings, model, gaps) as (advance, forecasts):
        advance = with_model_error(watched(advance, model, on_step), model, namelist)
        obs_draft = outputs.draft(obs_out)
        write_final = _final_writer(namelist, settings, model, outputs, forecasts)
        history = None
        if settings.single_file_out:
            paths = [namelist.path(name) for name in model.domains.file_names("true_state")]
            history = SeriesFile(model.domains, paths, outputs, namelist.text)
        failures = FailureFiles(namelist, outputs, ["forward_op_errors0"] * settings.output_forward_op_errors)
        synthesizer.operators.failures = failures.failures if settings.output_forward_op_errors else None
        with progress("perfect_model_obs", len(windows)) as cycle_done:
            for number, window in enumerate(windows):
                synthesizer.observe(truth, time, window, advance)
                time = window.time
                if history and (settings.is_output_time(number) or window is windows[-1]):
                    history.append(time, gaps.first_members(truth, 1), {})
                if on_truth:
                    on_truth(time, truth[0])
                cycle_done()
        observed = synthesizer.observed_sequence(sequences.sequence)
        sequences.write(observed, obs_draft, obs_out)
        write_final(time, gaps.first_members(truth, 1))
        if history:
            history.flush()
        failures.write()
        write_texts(namelist, outputs, texts := table.text_outputs())
    if valueless := np.count_nonzero(synthesizer.failure_qc):
        log.warning(
            f"{valueless} of {len(observed)} observations have no value: QC 1000 if their type is not listed in "
            "&obs_kind_nml, or above that if their forward operator failed."
        )
    return observed, texts


def _initial_truth(
    namelist: Namelist,
    settings: PerfectModelObsSettings,
    model: ModelInterface,
    inputs: InputFiles,
    sequence: ObsSequence,
) -> tuple[int | None, Gaps]:
    if inputs.paths:
        time = start_time(namelist, settings, model, inputs, sequence)
        return time, Gaps(model, read_ensemble(model.domains, inputs, 1))
    if settings.init_time:
        log.warning("init_time_days and init_time_seconds apply to a state from a file. As in DART, this starts at 0.")
    return 0, Gaps(model, np.array(model.initial_state(), dtype=np.float64).reshape(1, model.size))


def _final_writer(
    namelist: Namelist,
    settings: PerfectModelObsSettings,
    model: ModelInterface,
    outputs: Outputs,
    forecasts: dict[int, list[Path]],
) -> Callable[[int, Floats], None]:
    if not settings.write_output_state_to_file:
        return lambda time, truth: None
    paths = [files[0] for files in state_paths(namelist, settings, "output", 1, len(model.domains))]
    if not settings.single_file_out:
        single_precision = namelist.read(StateVectorIoSettings).single_precision_output
        file = StateFile(model.domains, paths, outputs, FileRole(final=True, single_precision=single_precision))
        return lambda time, truth: file.write(time, truth[0], forecasts.get(0, ()))
    series = SeriesFile(model.domains, paths, outputs, namelist.text, final=True)

    def write(time: int, truth: Floats) -> None:
        series.append(time, truth, {})
        series.flush()

    return write
