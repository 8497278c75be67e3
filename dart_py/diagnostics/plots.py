"""The report's figures, as PNG data."""

import io

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from dart_py.arrays import Ints
from dart_py.diagnostics.twin_statistics import TwinStatistics
from dart_py.formats.times import SECONDS_PER_DAY

# From Okabe and Ito's palette, which colour-blind readers can tell apart.
_BLUE, _ORANGE = "#0072B2", "#D55E00"


def error_and_spread(statistics: TwinStatistics) -> bytes:
    figure = Figure(figsize=(9, 4.6), layout="constrained")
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
    return _png(figure)


def rank_histogram(ranks: Ints) -> bytes:
    figure = Figure(figsize=(9, 2.8), layout="constrained")
    axes = figure.subplots()
    axes.bar(np.arange(1, len(ranks) + 1), ranks, color=_BLUE)
    axes.axhline(ranks.mean(), color=_ORANGE, linestyle="--", label="a reliable ensemble")
    axes.legend(frameon=False, loc="lower right", bbox_to_anchor=(1, 1))
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    _tidy(axes, "rank of the truth among the prior members", "count")
    return _png(figure)


def _tidy(axes: Axes, x_label: str, y_label: str) -> None:
    axes.set(xlabel=x_label, ylabel=y_label)
    axes.spines[["top", "right"]].set_visible(False)


def _png(figure: Figure) -> bytes:
    data = io.BytesIO()
    figure.savefig(data, format="png", dpi=150, metadata={"Software": None})
    return data.getvalue()
