"""Each type's departures and ranks from an obs_seq.final, taken as the type's own kind takes them."""

import re
from collections.abc import Iterator, Mapping
from typing import NamedTuple, NoReturn

import numpy as np

from dart_py.arrays import MISSING, Bools, Floats, Ints
from dart_py.assimilation.quality_control import DART_QC_NAME, LAST_GOOD_QC
from dart_py.contracts.model_interface import ModelInterface
from dart_py.contracts.obs_kind import ObsKind
from dart_py.contracts.observations import Observations
from dart_py.contracts.wrapping_kind import WrappingKind
from dart_py.diagnostics.drawn_ranks import drawn_ranks
from dart_py.diagnostics.finished_run.folder import RunFolder
from dart_py.diagnostics.type_catalogue import observations_of
from dart_py.errors import DartError
from dart_py.formats.obs_seq import ObsSequence
from dart_py.formats.obs_seq.sequence import IDENTITY
from dart_py.plugins import Registry, explain

_METHODS_USED = ("innovation", "difference", "total_error_variances", "draw")


class Scores(NamedTuple):
    used: int
    bias: float
    rmse: float
    spread: float
    total_spread: float
    true_rmse: float


class Departures(NamedTuple):
    """Of the prior or the posterior. All are NaN where an observation does not count."""

    errors: Floats
    """Ensemble mean minus observation, as in DART's obs_diag."""
    variances: Floats
    total_variances: Floats
    true_errors: Floats

    def scores(self, rows: Ints | slice = slice(None)) -> Scores:
        counted = ~np.isnan(self.errors[rows])
        if not counted.any():
            return Scores(0, *[np.nan] * 5)
        errors, variances, totals, true = (column[rows][counted] for column in self)
        roots = (float(np.sqrt(squares.mean())) for squares in (errors**2, variances, totals, true**2))
        return Scores(len(errors), float(errors.mean()), *roots)


class TypeRecord(NamedTuple):
    name: str
    sequence: ObsSequence
    """This type's observations alone."""
    qc: Floats | None
    sides: dict[str, Departures]
    ranks: Ints | None


class _NoModel(ModelInterface):
    name = "none, as a report reads only files"

    @property
    def time_step(self) -> NoReturn:  # type: ignore[override]
        self.__getattr__("time_step")

    def __getattr__(self, name: str) -> NoReturn:
        raise DartError(f"its kind needs the model's {name}, and a report reads only files")


def type_records(final: ObsSequence, registry: Registry, folder: RunFolder) -> Iterator[TypeRecord]:
    classes = registry.of_sort(ObsKind)
    known = {name: kind for kind in classes for name in kind.types} | {IDENTITY: ObsKind}
    types = final.types
    names = sorted(set(types.tolist()))
    if _has_prior(final, folder):
        for fault in registry.problems:
            folder.note(fault)
        if unknown := [name for name in names if name not in known]:
            outcome = "left out, as a plugin failed" if registry.problems else "of plain differences"
            folder.note(f"No plugin has {', '.join(unknown)}: the statistics are {outcome}.")
        _note_wrappers(classes, folder)
    for name in names:
        sequence = final[types == name]
        columns = _columns(sequence)
        record = TypeRecord(name, sequence, columns.get(DART_QC_NAME.lower()), {}, None)
        try:
            if name in known or not registry.problems:
                record = _with_statistics(record, columns, known.get(name, ObsKind), folder)
        except Exception as problem:  # a plugin may need the run's model; plain differences could then be wrong
            folder.note(f"No statistics of {name}: {explain(problem).rstrip('.')}.")
        yield record


def _columns(sequence: ObsSequence) -> dict[str, Floats]:
    """With NaN for what is missing. Where an earlier run's obs_seq.final was the input, the later copies count."""
    columns: dict[str, Floats] = {}
    for label, column in zip(
        sequence.copy_names + sequence.qc_names, (*sequence.copies.T, *sequence.qc.T), strict=True
    ):
        name = " ".join(label.lower().split())
        if name == "prior ensemble mean":
            columns = {old: kept for old, kept in columns.items() if not re.match("(prior|posterior) ensemble", old)}
        columns[name] = np.where(np.isfinite(column) & (column != MISSING), column, np.nan)
    return columns


def _has_prior(final: ObsSequence, folder: RunFolder) -> bool:
    names = _columns(final[:0])
    lacks = {
        "prior ensemble mean": "there is no bias, error or spread: it is not an output of filter",
        "posterior ensemble mean": "only the prior is scored. compute_posterior = .true. writes it",
        "prior ensemble member 1": "there are no rank histograms. num_output_obs_members writes members",
        DART_QC_NAME.lower(): "every observation that has a prior is counted",
    }
    for name, consequence in lacks.items():
        if name not in names:
            folder.note(f"{final.source} has no {name!r}, so {consequence}.")
            if name == "prior ensemble mean":
                return False
    return True


def _note_wrappers(classes: list[type[ObsKind]], folder: RunFolder) -> None:
    for kind in classes:
        widens = issubclass(kind, WrappingKind) and kind.total_error_variances is not WrappingKind.total_error_variances
        if widens and kind.settings_group and folder.namelist.keys_given(kind.settings_group.group_name):
            folder.note(f"Total spreads and ranks leave out any error that {kind.name} added: no file holds it.")


def _with_statistics(
    record: TypeRecord, columns: Mapping[str, Floats], plugin: type[ObsKind], folder: RunFolder
) -> TypeRecord:
    sequence = record.sequence
    if "prior ensemble mean" not in columns:
        return record
    is_plain = all(getattr(plugin, method) is getattr(ObsKind, method) for method in _METHODS_USED)
    kind = (ObsKind if is_plain else plugin)(folder.namelist, _NoModel(folder.namelist))
    observations = observations_of(kind, record.name, sequence, sequence.values, sequence)
    sound = np.isfinite(sequence.values) & (sequence.values != MISSING) & (sequence.error_variances >= 0)
    sides, absent = {}, np.full(len(sequence), np.nan)
    for side, worst in LAST_GOOD_QC.items():
        if (mean := columns.get(f"{side} ensemble mean")) is None:
            continue
        used = sound & ~np.isnan(mean) & (record.qc is None or (record.qc >= 0) & (record.qc <= worst))
        table = np.full((4, len(sequence)), np.nan)
        if used.any():
            counted, variances = observations[used], columns.get(f"{side} ensemble spread", absent)[used] ** 2
            table[:, used] = (
                -kind.innovation(mean[used], counted),
                variances,
                variances + kind.total_error_variances(counted),
                kind.difference(mean[used], columns["truth"][used], counted) if "truth" in columns else absent[used],
            )
        sides[side] = Departures(*table)
    ranks = _ranks(kind, observations, columns, ~np.isnan(sides["prior"].errors))
    return record._replace(sides=sides, ranks=ranks)


def _ranks(kind: ObsKind, observations: Observations, columns: Mapping[str, Floats], used: Bools) -> Ints | None:
    """How often an observation has each rank among those that the kind would draw from the prior members."""
    members = [column for name, column in columns.items() if name.startswith("prior ensemble member")]
    used = used & ~np.isnan(members).any(axis=0)
    if not members or not used.any():
        return None
    observations, mean, generator = observations[used], columns["prior ensemble mean"][used], np.random.default_rng(0)
    noise = (generator.standard_normal(len(mean)) for _ in members)
    ranks = drawn_ranks(kind, observations, mean, (member[used] for member in members), noise)
    return np.bincount(ranks, minlength=len(members) + 1)
