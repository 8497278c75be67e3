"""The `report.html` of a twin experiment."""

from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from dart_py.assimilation.quality_control import DartQC
from dart_py.contracts.model_interface import ModelInterface
from dart_py.diagnostics import plots, twin_plots
from dart_py.diagnostics.page import page, section, table
from dart_py.diagnostics.summary import Summary, Trial, forcing_tables, scored, state_table, type_table
from dart_py.diagnostics.twin_statistics import TwinStatistics
from dart_py.formats.obs_seq import ObsSequence

_MOST_SITES_SHOWN = 400


def error_maps(model: ModelInterface, final: ObsSequence, statistics: TwinStatistics) -> list[plots.Picture]:
    """For a model whose first variable is a map."""
    variable, sites = model.variables[0], np.unique(final.locations, axis=0)
    if len(variable.shape) != 2 or min(variable.shape) < 2 or sites.shape[1] < 2:
        return []
    is_fixed = len(sites) <= min(int(np.sum(final.times == final.times[0])), _MOST_SITES_SHOWN)
    caption = "Root mean squares over the scored cycles. " + "The crosses are the sites. " * is_fixed
    image = twin_plots.maps(statistics.fields(), variable, model.locations, sites if is_fixed else sites[:0])
    return [plots.Picture("Error maps", caption + "The truth's variability is that within this run.", image)]


def render_report(
    summary: Summary,
    trials: Sequence[Trial],
    namelist_text: str,
    comparisons: Iterable[plots.Picture],
    pictures: Iterable[plots.Picture],
) -> str:
    statistics = trials[0].statistics
    by_qc = {f"{qc}: {DartQC(int(qc)).meaning}": count for qc, count in summary["observations_by_qc"].items()}
    total, is_ensemble = sum(by_qc.values()), summary["members"] > 1
    qc_rows = [(label, str(count), f"{count / total:.1%}") for label, count in by_qc.items()]
    advice = (
        "The error of the ensemble mean should be about as large as the spread." if is_ensemble else "Of the state."
    )
    if is_ensemble and len(trials) > 1:
        advice += " Solid lines are errors, and dashed ones spreads."
    if (width := twin_plots.smoothing(trials)) > 1:
        advice += f" These are running means over {width} cycles."
    shown = [
        plots.Picture(
            "Error and spread over time" if is_ensemble else "Error over time",
            advice,
            twin_plots.error_and_spread(trials),
        )
    ]
    if trials[0].grid_errors:
        caption = "Root mean squares over the whole grid, against the truth, at the times for which they are valid."
        shown.append(plots.Picture("True errors by type", caption, twin_plots.grid_errors(trials)))
    shown += comparisons
    shared = len(shown)
    shown += pictures
    if is_ensemble and not trials[0].forcing and not any(picture.title.startswith("Rank") for picture in shown):
        caption = "Over all elements and scored cycles. A U shape means too little spread; a dome, too much."
        shown.append(plots.Picture("Rank histogram", caption, twin_plots.rank_histogram(statistics.ranks)))
    members = f"{summary['members']} members" if is_ensemble else "A single state"
    whose = f"<p>From here on, the run is that with {escape(trials[0].label)}.</p>\n" * bool(summary["compared"])
    forcing = "".join(f"<h2>{escape(title)}</h2>\n{table(*rows)}\n" for title, rows in forcing_tables(summary).items())
    body = f"""<p>{members}, {summary["cycles"]} cycles, {total} observations.
{escape(scored(summary))} against the truth:</p>
{table(*state_table(summary))}
{forcing}<h2>By observation type</h2>
<p>O-B and O-A are observation minus background and minus analysis: root mean squares, over the reports that passed
quality control.{" The errors are against the truth, all over the grid." * bool(trials[0].grid_errors)}</p>
{table(*type_table(summary))}
{"".join(map(section, shown[:shared]))}{whose}{"".join(map(section, shown[shared:]))}<h2>Observation counts by QC</h2>
{table(("DART QC", "observations", "share"), *qc_rows)}
<details><summary>input.nml</summary><pre>{escape(namelist_text)}</pre></details>"""
    return page(f"dart-py: {summary['case']}", body)
