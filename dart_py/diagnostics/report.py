"""`report.html`: one file, which needs no network and runs no script."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

import numpy as np

from dart_py.assimilation.quality_control import DartQC
from dart_py.contracts.model_interface import ModelInterface
from dart_py.diagnostics import plots
from dart_py.diagnostics.summary import Summary, Trial, state_table, type_table
from dart_py.diagnostics.twin_statistics import TwinStatistics
from dart_py.formats.obs_seq import ObsSequence

_MOST_SITES_SHOWN = 400
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: #fff }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
img { max-width: 100% }
table { display: block; overflow-x: auto; font-size: .9rem;
        border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .55rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
details { margin-top: 2rem }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: .85rem }
"""


def error_maps(model: ModelInterface, final: ObsSequence, statistics: TwinStatistics) -> list[plots.Picture]:
    """For a model whose first variable is a map."""
    variable, sites = model.variables[0], np.unique(final.locations, axis=0)
    if len(variable.shape) != 2 or min(variable.shape) < 2 or sites.shape[1] < 2:
        return []
    is_fixed = len(sites) <= min(int(np.sum(final.times == final.times[0])), _MOST_SITES_SHOWN)
    caption = "Root mean squares over all cycles. " + "The crosses are the sites. " * is_fixed
    image = plots.maps(statistics.fields(), variable, model.locations, sites if is_fixed else sites[:0])
    return [plots.Picture("Error maps", caption + "The truth's variability is that within this run.", image)]


def render_report(
    summary: Summary, trials: Sequence[Trial], namelist_text: str, pictures: Iterable[plots.Picture]
) -> str:
    title, statistics = escape(f"dart-py: {summary['case']}"), trials[0].statistics
    by_qc = {f"{qc}: {DartQC(int(qc)).meaning}": count for qc, count in summary["observations_by_qc"].items()}
    total, is_ensemble = sum(by_qc.values()), summary["members"] > 1
    qc_rows = [(label, str(count), f"{count / total:.1%}") for label, count in by_qc.items()]
    advice = (
        "The error of the ensemble mean should be about as large as the spread." if is_ensemble else "Of the state."
    )
    shown = [
        plots.Picture(
            "Error and spread over time" if is_ensemble else "Error over time", advice, plots.error_and_spread(trials)
        )
    ]
    if trials[0].grid_errors:
        caption = "Root mean squares over the whole grid, against the truth, at the times for which they are valid."
        shown.append(plots.Picture("True errors by type", caption, plots.grid_errors(trials)))
    shown += pictures
    if is_ensemble:
        caption = "Over all elements and cycles. A U shape means too little spread; a dome, too much."
        shown.append(plots.Picture("Rank histogram", caption, plots.rank_histogram(statistics.ranks)))
    members = f"{summary['members']} members" if is_ensemble else "A single state"
    whose = f"<p>From here on, the run is that with {escape(summary['settings'])}.</p>\n" * bool(summary["compared"])
    shared = 1 + bool(trials[0].grid_errors)
    return f"""<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<title>{title}</title>
<style>{_STYLE}</style>
</head>
<body>
<h1>{title}</h1>
<p>{members}, {summary["cycles"]} cycles, {total} observations. Time means against the truth:</p>
{_table(*state_table(summary))}
<h2>By observation type</h2>
<p>O-B and O-A are observation minus background and minus analysis: root mean squares, over the reports that passed
quality control.{" The errors are against the truth, all over the grid." * bool(trials[0].grid_errors)}</p>
{_table(*type_table(summary))}
{"".join(map(_section, shown[:shared]))}{whose}{"".join(map(_section, shown[shared:]))}<h2>Observation counts by QC</h2>
{_table(("DART QC", "observations", "share"), *qc_rows)}
<details><summary>input.nml</summary><pre>{escape(namelist_text)}</pre></details>
</body>
</html>
"""


def _section(picture: plots.Picture) -> str:
    return f"<h2>{escape(picture.title)}</h2>\n<p>{escape(picture.caption)}</p>\n{_image(picture.png, picture.title)}\n"


def _table(heads: Sequence[str], *rows: Sequence[str]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", row("th", heads), *(row("td", cells) for cells in rows), "</table>"])


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
