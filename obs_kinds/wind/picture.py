"""What one report does to an ensemble of winds, after Figure 2 of Grooms (2023)."""

import math
from typing import TYPE_CHECKING

import numpy as np

from dart_py import Floats, GaussianForm
from obs_kinds.wind.compass import likelihood_reach
from obs_kinds.wind.quantile_step import densities, turn_winds

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _GREEN, _ORANGE, _BLACK = "#0072B2", "#009E73", "#D55E00", "#222222"

Report = tuple[float, float, float, bool, float]
"""The arguments of `turn_winds` after the first."""


def draw_first_steps(figure: "Figure", prior: Floats, analysis: Floats, report: Report, form: GaussianForm) -> str:
    """Winds are (u, v) by members. Returns the caption."""
    left, middle, right = figure.subplots(1, 3)
    _draw_densities(left, prior, report)
    steps = [("qcef", _GREEN, "^", turn_winds(prior, *report)), ("linear", _ORANGE, "s", _linear_step(prior, form))]
    limit = 1.1 * max(np.abs(winds).max() for winds in (prior, analysis, *(step[-1] for step in steps)))
    for axes, title, clouds in (
        (middle, "This report alone", steps),
        (right, "The whole analysis", [("posterior", _BLACK, "D", analysis)]),
    ):
        for label, colour, marker, winds in (("prior", _BLUE, "o", prior), *clouds):
            axes.scatter(*winds, s=9, color=colour, marker=marker, alpha=0.75, linewidths=0, label=label)
        _draw_report(axes, report, 2 * limit)
        axes.set(title=title, xlabel="u", ylabel="v", xlim=(-limit, limit), ylim=(-limit, limit), aspect="equal")
    for axes in (left, middle, right):
        axes.legend(
            loc="upper center", bbox_to_anchor=(0.5, -0.2), ncols=3, frameon=False, columnspacing=0.6, handletextpad=0.2
        )
    return (
        f"A wind from {math.degrees(report[0]):.4g} degrees, which blows along the solid line; the likelihood ends at "
        "the dashed ones. Left: the densities of the direction, each scaled to its peak. Middle: each member's wind "
        "after either method's first step. Right: the same winds after all of that cycle's reports."
    )


def _draw_densities(axes: "Axes", prior: Floats, report: Report) -> None:
    *_, centre, edges, before, after = densities(prior, *report)
    for label, colour, density in (("prior", _BLUE, before), ("qcef posterior", _GREEN, after)):
        axes.plot(np.degrees(centre + edges), density / density.max(), color=colour, label=label)
    axes.xaxis.set_major_formatter(lambda degrees, _: f"{degrees % 360:g}")
    axes.set_xticks(np.arange(-180, 541, 90))
    axes.set(title="Direction", xlabel="degrees from", xlim=np.degrees(centre + edges[[0, -1]]), box_aspect=1)


def _draw_report(axes: "Axes", report: Report, length: float) -> None:
    direction, width, sd = report[:3]
    reach = min(likelihood_reach(width, sd), math.pi)
    for turn, style in ((0, "-"), (math.pi, ":"), (-reach, "--"), (reach, "--")):
        tip = -length * math.sin(direction + turn), -length * math.cos(direction + turn)
        axes.plot([0, tip[0]], [0, tip[1]], color="grey", linestyle=style, linewidth=0.8, zorder=0)


def _linear_step(prior: Floats, form: GaussianForm) -> Floats:
    """The square-root update of the cross-wind, and its regression onto u and v."""
    cross, error = form.priors[:, 0], form.error_variances[0]
    anomalies, variance = cross - cross.mean(), cross.var(ddof=1)
    if not variance:
        return prior
    kept = error / (error + variance)
    increments = kept * cross.mean() + math.sqrt(kept) * anomalies - cross
    return prior + np.outer(prior @ anomalies / (anomalies @ anomalies), increments)
