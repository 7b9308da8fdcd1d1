"""The plots of an experiment: scores, confusions, curves and weights."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from mircrf.io.figures import BLUE, GREY, draw_figure, height_for_rows, save_figure

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_MOST_TICKS = 60


def plot_scores(path: Path, measure: str, scores: Mapping[str, Sequence[float]]) -> None:
    """`scores` has, by name, a mean and the ends of its interval."""

    def draw(figure: "Figure") -> None:
        figure.set_size_inches(7, height_for_rows(len(scores)))
        axes, places = figure.subplots(), np.arange(len(scores))
        means, lows, highs = np.array(list(scores.values())).T
        axes.hlines(places, lows, highs, color=GREY)
        axes.plot(means, places, "o", color=BLUE)
        axes.set_yticks(places, list(scores))
        axes.set(xlabel=f"{measure}, with its 95% interval", ylim=(len(scores) - 0.5, -0.5))
        axes.grid(alpha=0.2)

    save_figure(draw_figure(draw), path)


def plot_curves(
    path: Path,
    title: str,
    axis_labels: tuple[str, str],
    x: Sequence[float],
    series: Mapping[str, Sequence[float]],
) -> None:
    def draw(figure: "Figure") -> None:
        figure.set_size_inches(6, 3.8)
        axes = figure.subplots()
        lines = [axes.plot(x, y, marker="o" if len(x) < 20 else "")[0] for y in series.values()]
        axes.set(xlabel=axis_labels[0], ylabel=axis_labels[1])
        axes.legend(lines, list(series), frameon=False)
        axes.grid(alpha=0.2)

    save_figure(draw_figure(draw, title=title), path)


def plot_confusion(path: Path, title: str, labels: Sequence[str], counts: np.ndarray) -> None:
    totals = np.sum(counts, axis=1, keepdims=True)
    shares = 100 * np.asarray(counts) / np.where(totals, totals, 1)
    names = {"ylabel": "true", "xlabel": "predicted"}
    colours = {"cmap": "Blues", "vmin": 0, "vmax": 100}
    _plot_matrix(path, title, shares, labels, labels, "% of the row", colours, names)


def plot_weights(
    path: Path, title: str, rows: Sequence[str], columns: Sequence[str], values: np.ndarray
) -> None:
    limit = float(np.abs(values).max()) or 1
    colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
    _plot_matrix(path, title, values, rows, columns, "weight", colours, {})


def _plot_matrix(
    path: Path,
    title: str,
    values: np.ndarray,
    rows: Sequence[str],
    columns: Sequence[str],
    unit: str,
    colours: dict[str, Any],
    axis_labels: dict[str, str],
) -> None:
    def draw(figure: "Figure") -> None:
        height, width = (height_for_rows(min(len(names), _MOST_TICKS)) for names in (rows, columns))
        figure.set_size_inches(max(width + 1.5, 5), height + 0.5)
        axes = figure.subplots()
        figure.colorbar(axes.imshow(values, aspect="auto", **colours), label=unit)
        for axis, names, angle in ((axes.yaxis, rows, 0), (axes.xaxis, columns, 90)):
            shown = range(0, len(names), -(-len(names) // _MOST_TICKS))
            axis.set_ticks(shown, [str(names[index]) for index in shown], rotation=angle)
        axes.set(**axis_labels)

    save_figure(draw_figure(draw, title=title), path)
