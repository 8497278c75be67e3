"""The report's figures, as PNG data."""

import io
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dart_py.arrays import Floats, Ints
from dart_py.diagnostics.twin_statistics import TwinStatistics
from dart_py.formats.state_layout import StateVariable
from dart_py.formats.times import SECONDS_PER_DAY

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE = "#0072B2", "#D55E00"


class Picture(NamedTuple):
    title: str
    caption: str
    png: bytes


def new_figure(inches_high: float) -> Figure:
    return Figure(figsize=(9, inches_high), layout="constrained")


def error_and_spread(statistics: TwinStatistics) -> bytes:
    figure = new_figure(4.6)
    days = np.array(statistics.times) / SECONDS_PER_DAY
    marker = "o" if len(days) < 30 else ""
    panels = figure.subplots(2, sharex=True, sharey=True)
    for axes, side in zip(panels, statistics.rmse, strict=True):
        axes.plot(days, statistics.rmse[side], color=_BLUE, linewidth=1, marker=marker, label="RMSE")
        axes.plot(days, statistics.spread[side], color=_ORANGE, linewidth=1, marker=marker, label="spread")
        _tidy(axes, "", side)
    panels[0].set_ylim(bottom=0)
    panels[0].legend(ncols=2, frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    panels[1].set_xlabel("model time (days)")
    return png(figure)


def rank_histogram(ranks: Ints) -> bytes:
    figure = new_figure(2.8)
    axes = figure.subplots()
    axes.bar(np.arange(1, len(ranks) + 1), ranks, color=_BLUE)
    axes.axhline(ranks.mean(), color=_ORANGE, linestyle="--", label="a reliable ensemble")
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _tidy(axes, "rank of the truth among the prior members", "count")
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


def _tidy(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)


def png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
    return data.getvalue()
