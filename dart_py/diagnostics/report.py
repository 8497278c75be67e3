"""`report.html`: one file, which needs no network and runs no script."""

import base64
from collections.abc import Iterable, Sequence
from html import escape

from dart_py.assimilation.quality_control import DartQC
from dart_py.diagnostics import plots
from dart_py.diagnostics.twin_statistics import Summary, TwinStatistics, scores

_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 56rem; margin: 2rem auto; padding: 0 1rem;
       color: #1a1a1a; background: #fff }
h2 { font-size: 1.2rem; margin: 2rem 0 .3rem }
img { max-width: 100% }
table { border-collapse: collapse; font-variant-numeric: tabular-nums }
th, td { padding: .25rem .8rem; border-bottom: 1px solid #ddd; text-align: right }
th:first-child, td:first-child { text-align: left }
details { margin-top: 2rem }
pre { background: #f5f5f5; padding: 1rem; overflow-x: auto; font-size: .85rem }
"""


def render_report(summary: Summary, statistics: TwinStatistics, namelist_text: str) -> str:
    title = escape(f"dart-py: {summary['case']}")
    score_rows = [(side, f"{rmse:.4g}", f"{spread:.4g}") for side, rmse, spread in scores(summary)]
    by_qc = {f"{qc}: {DartQC(int(qc)).meaning}": count for qc, count in summary["observations_by_qc"].items()}
    total = sum(by_qc.values())
    qc_rows = [(label, str(count), f"{count / total:.1%}") for label, count in by_qc.items()]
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
<p>{summary["members"]} members, {summary["cycles"]} cycles, {total} observations. Time means against the truth:</p>
{_table(("", "RMSE", "spread"), score_rows)}
<h2>Error and spread over time</h2>
<p>The error of the ensemble mean should be about as large as the spread.</p>
{_image(plots.error_and_spread(statistics), "Prior and posterior error and spread against time")}
<h2>Rank histogram</h2>
<p>Over all elements and cycles. A U shape means too little spread; a dome, too much.</p>
{_image(plots.rank_histogram(statistics.ranks), "Rank histogram of the truth in the prior ensemble")}
<h2>Observation counts by QC</h2>
{_table(("DART QC", "observations", "share"), qc_rows)}
<details><summary>input.nml</summary><pre>{escape(namelist_text)}</pre></details>
</body>
</html>
"""


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]]) -> str:
    def row(tag: str, cells: Sequence[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    return "\n".join(["<table>", row("th", heads), *(row("td", cells) for cells in rows), "</table>"])


def _image(png: bytes, description: str) -> str:
    return f'<img alt="{escape(description)}" src="data:image/png;base64,{base64.b64encode(png).decode()}">'
