"""`obs_diag_output.nc`, laid out as DART's plotting scripts expect it."""

import logging
import re
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from dart_py.arrays import MISSING
from dart_py.diagnostics.obs_diag.binning import Binning
from dart_py.diagnostics.obs_diag.comparison import INCOMING_QC_LIMIT, ranked_qcs
from dart_py.diagnostics.obs_diag.statistics import Series, Statistics
from dart_py.diagnostics.obs_diag.tally import CIRCLE_COPIES, SPHERE_COPIES
from dart_py.errors import DartError
from dart_py.formats.times import SECONDS_PER_DAY
from dart_py.formats.tool_netcdf import CALENDAR, Stored, labels, numbering, write_variables

log = logging.getLogger(__name__)

_AXES = {"mlevel": ("model level", "model level"), "plevel": ("pressure", "hPa"), "hlevel": ("height", "m")}
_GAPS = {"_FillValue": np.float32(MISSING), "missing_value": np.float32(MISSING)}


def write_statistics(statistics: Statistics, draft: Path, name: Path, sources: Sequence[Path]) -> None:
    binning, types = statistics.binning, statistics.numbers.table()
    copies = SPHERE_COPIES if binning.spherical else CIRCLE_COPIES
    variables = {
        "copy": numbering("copy", len(copies), explanation="see CopyMetaData"),
        "CopyMetaData": labels("copy", copies, "quantity names"),
        "obstypes": numbering("obstypes", len(types), explanation="see ObservationTypes"),
        "ObservationTypes": labels("obstypes", types, "DART observation types"),
        **dict(_coordinates(binning)),
    }
    if statistics.members:  # DART's file holds zeros here
        ranks = np.zeros(statistics.members + 1, dtype=np.int32)
        variables["rank_bins"] = Stored(("rank_bins",), ranks, {"long_name": "rank histogram bins"})
    attributes = _attributes(statistics, sources)
    for series, stem in _stems(statistics).items():
        axis, is_trusted = binning.axis(series.vertical), series.type_name in statistics.trusted
        about = _GAPS | ({"TRUSTED": "TRUE"} if is_trusted else {})
        if number := statistics.numbers.by_name.get(series.type_name):
            attributes[series.type_name + "--TRUSTED" * (is_trusted and binning.spherical)] = np.int32(number)
        for ending, tally in statistics.tallies[series].items():
            if tally.total("Nposs"):
                whole = Stored(("time", "copy", axis, "region"), tally.statistics(copies).astype(np.float32), about)
                profile = Stored(whole.dimensions[1:], whole.values[0], about)
                variables[f"{stem}_{ending}"] = profile if ending.startswith("VP") else whole
        if (counts := statistics.histograms.get(series)) is not None:
            variables[f"{stem}_guess_RankHist"] = (
                Stored(("time", "rank_bins", axis, "region"), counts)
                if binning.spherical
                else Stored(("time", "rank_bins", "region"), counts[:, :, 0])
            )
    write_variables(draft, name, variables, "time", attributes)


def _stems(statistics: Statistics) -> dict[Series, str]:
    """How the variables' names start. A type's commonest vertical coordinate gets its plain name."""
    counts = {series: tallies["guess"].total("Nposs") for series, tallies in statistics.tallies.items()}
    stems: dict[Series, str] = {}
    for series in sorted(filter(counts.get, counts), key=lambda series: (series.type_name, -counts[series])):
        name = stem = series.type_name
        if not re.fullmatch(r"\w+", name, re.A):
            raise DartError(f"The type {name!r} cannot name a netCDF variable: use letters, digits and underscores.")
        if name in stems.values():
            stem = f"{name}_ON_{series.vertical.name}"
            log.warning(f"{name} has several vertical coordinates. Those by {series.vertical.name.lower()} are {stem}.")
        stems[series] = stem
    return stems


def _coordinates(binning: Binning) -> Iterator[tuple[str, Stored]]:
    def ranged(dimensions: tuple[str, ...], values: Any, **about: str) -> Stored:
        return Stored(dimensions, values, {**about, "valid_range": np.array([values.min(), values.max()])})

    days, bounds = binning.centres / SECONDS_PER_DAY, np.column_stack(binning.times) / SECONDS_PER_DAY
    yield "time", ranged(("time",), days, standard_name="time", axis="T", bounds="time_bounds", **CALENDAR)
    yield "time_bounds", ranged(("time", "bounds"), bounds, long_name="first and last time of each bin", **CALENDAR)
    yield "bounds", numbering("bounds", 2)
    yield "region", numbering("region", len(binning.region_names), explanation="see region_names")
    yield "region_names", labels("region", binning.region_names, "region names")
    if not binning.spherical:
        yield "level", Stored(("level",), np.array([-1], dtype=np.int32), {"long_name": "no level"})
    for axis, (middles, edges) in binning.levels.items():
        quantity, units = _AXES[axis]
        middles = middles.astype(np.int32 if axis == "mlevel" else np.float32)
        yield axis, ranged((axis,), middles, long_name=f"{quantity} bin midpoints", units=units, axis="Z")
        name = f"{axis}_edges"
        yield name, ranged((name,), edges.astype(np.float32), long_name=f"{quantity} bin edges", units=units, axis="Z")


def _attributes(statistics: Statistics, sources: Sequence[Path]) -> dict[str, Any]:
    spherical = statistics.binning.spherical
    attributes: dict[str, Any] = {
        "obs_diag_source": "dart-py",
        "LocationRank": np.int32(3 if spherical else 1),
        "bias_convention": "model - observation",
        **statistics.binning.attributes,
        **{f"obs_seq_file_{n:0{5 if spherical else 3}d}": str(path) for n, path in enumerate(sources, 1)},
        **{f"trusted_obs_{n:02d}": name for n, name in enumerate(statistics.trusted, 1)},
        "NumIdentityObs": np.int32(statistics.counts["identity"]),
    }
    if spherical:
        attributes["input_qc_threshold"] = INCOMING_QC_LIMIT
    if statistics.members:
        attributes["DART_QCs_in_histogram"] = np.array(ranked_qcs(statistics.settings), dtype=np.int32)
        attributes["outliers_in_histogram"] = str(statistics.settings.outliers_in_histogram).upper()
    return attributes
