"""The report's figures, as PNG data."""

import io
from collections.abc import Mapping, Sequence
from itertools import cycle
from typing import Any, NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dart_py.arrays import Floats, Ints
from dart_py.diagnostics.summary import Trial
from dart_py.diagnostics.type_scores import ERRORS
from dart_py.formats.state_layout import StateVariable
from dart_py.formats.times import SECONDS_PER_DAY

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE = "#0072B2", "#D55E00"
COLOURS = (_BLUE, _ORANGE, "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#222222")


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


def new_figure(inches_high: float) -> Figure:
    return Figure(figsize=(9, inches_high), layout="constrained")


def smoothing(trials: Sequence[Trial]) -> int:
    """Cycles in a running mean, without which several long runs could not be told apart."""
    return max(min(len(trial.judged.times) for trial in trials) // 25, 1) if len(trials) > 1 else 1


def error_and_spread(trials: Sequence[Trial]) -> bytes:
    """With several runs, each has a colour, and spreads are dashed."""
    figure, window = new_figure(4.6), np.full(smoothing(trials), 1 / smoothing(trials))
    panels = figure.subplots(2, sharex=True, sharey=True)
    for trial, colour in zip(trials, cycle(COLOURS)):
        label, statistics = trial.label, trial.judged
        style = {"color": colour, "linestyle": "--"} if len(trials) > 1 else {"color": _ORANGE}
        for axes, side in zip(panels, statistics.rmse, strict=True):
            series = statistics.times, statistics.rmse[side], statistics.spread[side]
            times, errors, spreads = (np.convolve(each, window, "valid").tolist() for each in series)
            draw(axes, times, errors, label or "RMSE", color=colour)
            if any(spreads):
                draw(axes, times, spreads, "" if label else "spread", **style)
            tidy(axes, "", side)
    panels[0].set_ylim(bottom=0)
    legend(figure, panels[0])
    panels[1].set_xlabel("model time (days)")
    return png(figure)


def grid_errors(trials: Sequence[Trial]) -> bytes:
    names = list(trials[0].grid_errors)
    figure = new_figure(0.6 + 2.2 * len(names))
    panels = figure.subplots(len(names), len(ERRORS), sharex=True, sharey="row", squeeze=False)
    for name, row in zip(names, panels, strict=True):
        for of, axes in zip(ERRORS, row, strict=True):
            for trial, colour in zip(trials, cycle(COLOURS)):
                series = trial.grid_errors[name][of]
                draw(axes, list(series), list(series.values()), trial.label or "RMSE", color=colour)
            tidy(axes, "model time (days)" * (name == names[-1]), "")
            axes.set_title(f"{name}\n{of}", fontsize=9)
        row[0].set_ylim(bottom=0)
    legend(figure, panels[0, 0])
    return png(figure)


def draw(axes: Axes, times: Sequence[int], values: Sequence[float], label: str, **style: Any) -> None:
    marker = "o" if len(times) < 30 else ""
    axes.plot(np.array(times) / SECONDS_PER_DAY, values, linewidth=1, marker=marker, markersize=3, label=label, **style)


def legend(figure: Figure, axes: Axes) -> None:
    lines, labels = axes.get_legend_handles_labels()
    box = figure.legend(
        lines, labels, ncols=max(90 // (max(map(len, labels)) + 6), 1), frameon=False, loc="outside upper right"
    )
    for text in box.get_texts():
        text.set_parse_math(False)


def draw_ranks(axes: Axes, ranks: Ints) -> None:
    axes.bar(np.arange(1, len(ranks) + 1), ranks, color=_BLUE)
    axes.axhline(ranks.mean(), color=_ORANGE, linestyle="--", label="a reliable ensemble")
    axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True))


def rank_histogram(ranks: Ints) -> bytes:
    figure = new_figure(2.8)
    axes = figure.subplots()
    draw_ranks(axes, ranks)
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    tidy(axes, "rank of the truth among the prior members", "count")
    return png(figure)


def maps(fields: Mapping[str, Floats], variable: StateVariable, locations: Floats, sites: Floats) -> bytes:
    """The state's first variable, which has two dimensions, on one colour scale."""
    figure, shown = new_figure(3.1), slice(variable.size)
    x, y = (locations[shown, axis].reshape(variable.shape) for axis in (0, 1))
    top = max(np.quantile(field[shown], 0.995) for field in fields.values())
    panels = figure.subplots(1, len(fields), sharex=True, sharey=True)
    for axes, (title, field) in zip(panels, fields.items(), strict=True):
        mesh = axes.pcolormesh(x, y, field[shown].reshape(variable.shape), vmin=0, vmax=top, cmap="viridis")
        axes.plot(sites[:, 0], sites[:, 1], "+", color="white", markersize=4, scalex=False, scaley=False)
        axes.set(title=title, aspect="equal")
    figure.colorbar(mesh, ax=panels, shrink=0.85, extend="max").set_label(variable.name, parse_math=False)
    return png(figure)


def tidy(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
    return data.getvalue()
