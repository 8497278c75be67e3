"""`dart-py filter`: assimilate the observations of a DART work directory."""

import dataclasses
import logging
import os
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from functools import partial
from itertools import chain
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.clamping import clamp_to_bounds
from dart_py.assimilation.cycle import Cycler
from dart_py.assimilation.forecast import StepListener, watched
from dart_py.assimilation.gaps import Gaps
from dart_py.assimilation.kinds import KindTable
from dart_py.assimilation.obs_space import ObsSpace
from dart_py.assimilation.probit import Transforms
from dart_py.assimilation.random_numbers import DartRandom, perturbed_ensemble
from dart_py.assimilation.windows import plan_windows
from dart_py.contracts.forcing import ForcingAnalysis
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.plugin import Plugin
from dart_py.errors import DartError
from dart_py.formats.domains import Domains
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.outputs import Outputs
from dart_py.formats.qceff_table import EXTENDED_STATE, INFLATION, STATE
from dart_py.formats.state_reading import InputFiles, read_ensemble, read_inflation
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
from dart_py.programs.stage_files import StageFiles
from dart_py.settings.programs import STAGES, FilterSettings

log = logging.getLogger(__name__)

_KEYS_FOR_CYCLING = ("stages", "output_state", "output_interval", "num_output_state", "init_time", "async", "perturb")
StageListener = Callable[[str, int, Floats], None]


@dataclass(frozen=True, eq=False)
class FilterResult:
    ensemble: Floats
    """The last analysis, as (members, elements), with NaN where values are missing."""
    time: int
    """Its time, in seconds since day 0."""
    observations: ObsSequence
    """What `obs_seq.final` holds."""
    texts: Mapping[str, str] = field(default_factory=dict)
    """The plugins' own files, by name."""
    own_stages: Mapping[str, Mapping[int, Floats]] = field(default_factory=dict)
    """From `analyse`: the filter kind's own ensembles, such as "smoothed", by time."""
    forcing: ForcingAnalysis | None = None
    """From a filter kind that corrects the forcing."""


def run_filter(
    folder: str | os.PathLike[str] = ".", *, plugins: Iterable[type[Plugin]] = (), on_stage: StageListener | None = None
) -> FilterResult:
    """Run `filter` in a work directory, and write its outputs there.

    `plugins` are classes to use beside the installed ones. `on_stage(stage, time, ensemble)` is called at
    every stage of every cycle, written or not; it must leave the ensemble unchanged.
    """
    namelist = Namelist.from_file(Path(folder) / preparation.NAMELIST_NAME)
    return filter_with(namelist, Registry.for_namelist(namelist, plugins).require_sound(), on_stage)


def read_filter_settings(namelist: Namelist) -> FilterSettings:
    """Read and check all of DART's groups for `filter`."""
    settings = namelist.read(FilterSettings)
    for group in (*preparation.SHARED_GROUPS, *preparation.FILTER_GROUPS):
        namelist.read(group)
    inflation_keys = [key for key in namelist.keys_given(settings.group_name) if key.startswith("inf_")]
    if not any(settings.inf_flavor) and set(inflation_keys) - {"inf_flavor"}:
        log.info("Without effect on results: the other inf_* keys, since inf_flavor is 0.")
    for section in (INFLATION, STATE, EXTENDED_STATE):
        Transforms(namelist, section)
    return settings


def filter_with(
    namelist: Namelist, registry: Registry, on_stage: StageListener | None, on_step: StepListener | None = None
) -> FilterResult:
    settings = read_filter_settings(namelist)
    namelist.refuse_misspelt_groups()
    one_file = settings.single_file_in or settings.perturb_from_single_instance
    model, inputs = model_for_files(namelist, registry, settings, 1 if one_file else settings.ens_size)
    table = KindTable(namelist, model, registry.of_sort(ObsKind))
    filter_kind = preparation.choose_filter_kind(namelist, registry, model)
    namelist.account_for_the_rest()
    preparation.note_idle_quantities(namelist, model, table)

    obs_in = namelist.path(settings.obs_sequence_in_name)
    obs_out = namelist.path(settings.obs_sequence_out_name)
    sequences = SequenceFiles(namelist, settings, table, obs_in)
    finals = []
    if filter_kind.is_offline:  # each observation is taken at its own time
        if idle := [key for key in namelist.keys_given("filter_nml") if key.startswith(_KEYS_FOR_CYCLING)]:
            log.info(f"Without effect on results: {', '.join(idle)}, since {filter_kind.name} only reads states.")
        settings = dataclasses.replace(settings, stages_to_write=())
        time = int(sequences.sequence.times.min())
        windows = plan_windows(sequences.sequence, time, 1)
    else:
        if "output" in settings.stages_to_write and (settings.single_file_out or settings.output_members):
            count = 1 if settings.single_file_out else settings.ens_size
            finals = state_paths(namelist, settings, "output", count, len(model.domains))
        stored_time = start_time(namelist, settings, model, inputs, sequences.sequence)
        time, windows = schedule(namelist, settings, model, sequences.sequence, stored_time)
    if len(windows) > 1 and not settings.single_file_out and set(settings.stages_to_write) & set(STAGES[1:-1]):
        log.info("Member files hold one time, so each stage's files will be those of its last output time.")
    # Offline, what is missing differs from one time to the next.
    gaps = (
        Gaps(model, np.zeros((settings.ens_size, model.size)))
        if filter_kind.is_offline
        else _read_members(namelist, settings, model, inputs)
    )
    if filter_kind.assimilates and not (filter_kind.takes_period or filter_kind.draws_model_error or model.stochastic):
        _warn_if_all_the_same(gaps.ensemble)
    if model.masked is not None and not model.heeds_masked and not settings.async_ and windows[-1].time > time:
        raise DartError(f"The model {model.name} cannot advance a state that has missing values.")
    ensemble = gaps.ensemble
    obs_space = ObsSpace(namelist, model, table, sequences.sequence, gaps.members)
    states = f"{len(ensemble)} members" if len(ensemble) > 1 else "One state"
    log.info(f"{states} of {model.size} elements; {len(sequences.sequence)} observations.")

    outputs = Outputs([*text_inputs(namelist, settings), obs_in], chain(*inputs.paths))
    with outputs, advancing(namelist, settings, model, gaps) as (advance, forecasts):
        cycler = Cycler(settings, filter_kind, obs_space, watched(advance, model, on_step))
        for inflation in cycler.inflations:
            inflation.restart(partial(_read_restart, namelist, model.domains, inputs), model.masked)
        cycler.require_capable_filter(len(ensemble))
        obs_draft = outputs.draft(obs_out)
        stages = StageFiles(
            namelist, settings, model.domains, outputs, finals, cycler.inflations, filter_kind.own_stages
        )
        failure_names = ["prior_forward_ope_errors000000", "post_forward_ope_errors000000"]
        failures = FailureFiles(namelist, outputs, failure_names * settings.output_forward_op_errors)
        obs_space.operators.failures = failures.failures if settings.output_forward_op_errors else None
        unwritten = {window.time for number, window in enumerate(windows) if not settings.is_output_time(number)}

        def pass_on(stage: str, at: int, states: Floats) -> None:
            if at not in unwritten or stage in (STAGES[0], STAGES[-1]):
                stages.write(stage, at, states, gaps, forecasts)
            if on_stage:
                on_stage(stage, at, states)

        def reached(number: int, stage: str) -> None:
            pass_on(stage, windows[number].time, ensemble)
            if stage == "preassim":
                cycle_done()

        filter_kind.show, filter_kind.with_gaps = pass_on, partial(gaps.first_members, count=settings.ens_size)
        pass_on("input", time, ensemble)
        with progress("filter", len(windows)) as cycle_done:
            cycler.run(ensemble, time, windows, reached)
        pass_on("output", time := windows[-1].time, ensemble)

        final = obs_space.final_sequence(sequences.sequence)
        sequences.write(final, obs_draft, obs_out)
        stages.finish()
        failures.write()
        texts = {**table.text_outputs(), **filter_kind.text_outputs()}
        write_texts(namelist, outputs, texts)
        for name, write in filter_kind.file_outputs().items():
            write(outputs.draft(namelist.path(name)))
    obs_space.warn_of_suspect_types()
    counts = (f"{count} {qc.meaning} ({qc:d})" for qc, count in obs_space.counts().items())
    log.info(f"DART QC: {'; '.join(counts)}.")
    return FilterResult(gaps.first_members(ensemble, settings.ens_size), time, final, texts, {}, filter_kind.forcing)


def _read_members(namelist: Namelist, settings: FilterSettings, model: ModelInterface, inputs: InputFiles) -> Gaps:
    for layout in model.domains.layouts if settings.allow_missing_clm else ():
        if not layout.allows_missing:
            model.heeds_masked, layout.allows_missing, layout.writes_darts_missing = False, True, True
    if not settings.perturb_from_single_instance:
        ensemble = read_ensemble(model.domains, inputs, settings.ens_size)
    elif model.perturbs_by_noise:
        state = read_ensemble(model.domains, inputs, 1)[0]
        if (noise := model.single_instance_noise(settings.ens_size, DartRandom(1).normal)) is None:
            ensemble = perturbed_ensemble(state, settings.ens_size, settings.perturbation_amplitude)
        else:
            ensemble = model.checked(state + settings.perturbation_amplitude * noise)
    else:
        raise namelist.error(settings.group_name, "perturb_from_single_instance", f"it is unsupported for {model.name}")
    clamp_to_bounds(namelist, model, ensemble)
    return Gaps(model, ensemble)


def _warn_if_all_the_same(ensemble: Floats) -> None:
    if len(ensemble) > 1 and all(np.array_equal(member, ensemble[0]) for member in ensemble[1:]):
        log.warning("All the members are the same, so no observation can change them.")


def _read_restart(namelist: Namelist, domains: Domains, inputs: InputFiles, copy_name: str, values: Floats) -> None:
    """Inflation is beside the members in a single file, or else in files of its own."""
    own_files = InputFiles([[namelist.path(name)] for name in domains.file_names(f"input_{copy_name}")])
    try:
        read_inflation(domains, inputs if inputs.single_file else own_files, copy_name, values)
    except DartError:
        if not inputs.single_file or not own_files.paths[0][0].exists():
            raise
        log.info(f"The members' file gives no {copy_name}, so it is read from {own_files.paths[0][0]}.")
        read_inflation(domains, own_files, copy_name, values)
    else:
        if inputs.single_file and own_files.paths[0][0].exists():
            log.warning(f"{own_files.paths[0][0]} is not read: as in DART, {copy_name} comes from the members' file.")
