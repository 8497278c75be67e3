"""`dart-py filter`: assimilate the observations of a DART work directory."""

import logging
import os
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from dart_py.arrays import Floats
from dart_py.assimilation.cycle import Cycler
from dart_py.assimilation.inflation import Inflation
from dart_py.assimilation.kinds import KindTable
from dart_py.assimilation.obs_space import ObsSpace
from dart_py.assimilation.random_numbers import perturbed_ensemble
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.plugin import Plugin
from dart_py.errors import DartError
from dart_py.formats.namelist import Namelist
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.outputs import Outputs
from dart_py.formats.qceff_table import SECTIONS
from dart_py.formats.state_layout import StateLayout
from dart_py.formats.state_reading import read_ensemble, read_field, read_start_time
from dart_py.plugins import Registry
from dart_py.programs import preparation
from dart_py.programs.progress import progress
from dart_py.programs.run_files import FailureFiles, SequenceFiles, schedule, state_paths, text_inputs
from dart_py.programs.stage_files import StageFiles
from dart_py.settings.programs import FilterSettings

log = logging.getLogger(__name__)

StageListener = Callable[[str, int, Floats], None]


@dataclass(frozen=True, eq=False)
class FilterResult:
    ensemble: Floats
    """The last analysis, as (members, elements)."""
    time: int
    """Its time, in seconds since day 0."""
    observations: ObsSequence
    """What `obs_seq.final` holds."""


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
    preparation.require_plain_qceff_table(namelist, SECTIONS[1:])
    return settings


def filter_with(namelist: Namelist, registry: Registry, on_stage: StageListener | None) -> FilterResult:
    settings = read_filter_settings(namelist)
    members_read = 1 if settings.perturb_from_single_instance else settings.ens_size
    namelist.refuse_misspelt_groups()
    inputs = state_paths(namelist, settings, "input", 1 if settings.single_file_in else members_read)
    finals = []
    if "output" in settings.stages_to_write and (settings.single_file_out or settings.output_members):
        finals = state_paths(namelist, settings, "output", 1 if settings.single_file_out else settings.ens_size)
    model = preparation.choose_model(namelist, registry, inputs[0])
    table = KindTable(namelist, model, registry.of_sort(ObsKind))
    filter_kind = preparation.choose_filter_kind(namelist, registry, model)
    namelist.account_for_the_rest()

    obs_in, obs_out = (namelist.path(settings.obs_sequence_in_name), namelist.path(settings.obs_sequence_out_name))
    sequences = SequenceFiles(namelist, settings, table, obs_in)
    obs_space = ObsSpace(namelist, model, table, sequences.sequence, settings.ens_size)
    cycler = Cycler(settings, filter_kind, obs_space)
    inflations = cycler.prior_inflation, cycler.posterior_inflation
    for inflation in inflations:
        _restart(inflation, namelist, model.layout, inputs[0] if settings.single_file_in else None)
    cycler.require_capable_filter()
    time = read_start_time(model.layout, inputs, settings.init_time)
    windows = schedule(namelist, settings, sequences.sequence, time, model.time_step)

    with Outputs([*text_inputs(namelist, settings), obs_in], inputs) as outputs:
        obs_draft = outputs.draft(obs_out)
        stages = StageFiles(namelist, model.layout, outputs, finals, inflations)
        failure_names = ["prior_forward_ope_errors000000", "post_forward_ope_errors000000"]
        failures = FailureFiles(namelist, outputs, failure_names * settings.output_forward_op_errors)
        obs_space.operators.failures = failures.failures if settings.output_forward_op_errors else None
        ensemble = read_ensemble(model.layout, inputs, members_read, single_file=settings.single_file_in)
        if settings.perturb_from_single_instance:
            ensemble = perturbed_ensemble(ensemble[0], settings.ens_size, settings.perturbation_amplitude)
        log.info(f"{settings.ens_size} members of {model.size} elements; {len(sequences.sequence)} observations.")
        if all(np.array_equal(member, ensemble[0]) for member in ensemble[1:]):
            log.warning("All the members are the same, so no observation can change them.")
        is_output_time = True

        def reached(stage: str) -> None:
            if is_output_time:
                stages.write(stage, time, ensemble, cycler.inflation_copies)
            if on_stage:
                on_stage(stage, time, ensemble)

        reached("input")
        with progress("filter", len(windows)) as cycle_done:
            for number, window in enumerate(windows):
                start, time, is_output_time = time, window.time, settings.is_output_time(number)
                cycler.cycle(ensemble, start, window, reached)
                cycle_done()
        is_output_time = True
        reached("output")

        final = obs_space.final_sequence(sequences.sequence)
        sequences.write(final, obs_draft, obs_out)
        stages.finish()
        failures.write()
    obs_space.warn_of_unused_types()
    log.info(
        "DART QC: " + "; ".join(f"{count} {qc.meaning} ({qc:d})" for qc, count in obs_space.counts().items()) + "."
    )
    return FilterResult(ensemble, time, final)


def _restart(inflation: Inflation, namelist: Namelist, layout: StateLayout, single_file: Path | None) -> None:
    """Read the inflation from beside the members in a single file, or else from files of its own."""
    for copy_name in inflation.restarted:
        path = single_file or namelist.path(f"input_{copy_name}.nc")
        field = read_field(layout, path, f"_{copy_name}" if single_file else "")
        if copy_name.endswith("mean") and field.min() < 0:
            place = layout.name_element(int(np.argmin(field)))
            raise DartError(f"{path}: {copy_name} is {field.min()} at {place}; a factor cannot be negative.")
        inflation.restart(copy_name, field)
