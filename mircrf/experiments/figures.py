"""A run's plots. The numbers behind each go into results.json."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.io.figures import BLUE, GREY, draw_figure, height_for_rows, save_figure

_MOST_TICKS = 60


@dataclass(frozen=True)
class Confusion:
    """`counts[true, predicted]`, in any unit."""

    name: str
    labels: Sequence[str]
    counts: np.ndarray

    def plot(self, path: Path) -> None:
        totals = np.sum(self.counts, axis=1, keepdims=True)
        shares = 100 * np.asarray(self.counts) / np.where(totals, totals, 1)
        names = {"ylabel": "true", "xlabel": "predicted"}
        colours = {"cmap": "Blues", "vmin": 0, "vmax": 100}
        _plot_matrix(
            path, self.name, shares, self.labels, self.labels, "% of the row", colours, names
        )


@dataclass(frozen=True)
class Curve:
    """A line for each of `series`, such as a score against the amount of training data."""

    name: str
    x_label: str
    y_label: str
    x: Sequence[float]
    series: Mapping[str, Sequence[float]]

    def plot(self, path: Path) -> None:
        def draw(figure: Any) -> None:
            figure.set_size_inches(6, 3.8)
            axes = figure.subplots()
            lines = [
                axes.plot(self.x, y, marker="o" if len(self.x) < 20 else "")[0]
                for y in self.series.values()
            ]
            axes.set(xlabel=self.x_label, ylabel=self.y_label)
            axes.legend(lines, list(self.series), frameon=False)
            axes.grid(alpha=0.2)

        save_figure(draw_figure(draw, title=self.name), path)


@dataclass(frozen=True)
class Weights:
    """`values[row, column]`."""

    name: str
    rows: Sequence[str]
    columns: Sequence[str]
    values: np.ndarray

    def plot(self, path: Path) -> None:
        limit = float(np.abs(self.values).max()) or 1
        colours = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        _plot_matrix(path, self.name, self.values, self.rows, self.columns, "weight", colours, {})


Figure = Confusion | Curve | Weights


def plot_scores(path: Path, measure: str, scores: Mapping[str, Sequence[float]]) -> None:
    """`scores` has, by name, a mean and the ends of its interval."""

    def draw(figure: Any) -> None:
        figure.set_size_inches(7, height_for_rows(len(scores)))
        axes, places = figure.subplots(), np.arange(len(scores))
        means, lows, highs = np.array(list(scores.values())).T
        axes.hlines(places, lows, highs, color=GREY)
        axes.plot(means, places, "o", color=BLUE)
        axes.set_yticks(places, list(scores))
        axes.set(xlabel=f"{measure}, with its 95% interval", ylim=(len(scores) - 0.5, -0.5))
        axes.grid(alpha=0.2)

    save_figure(draw_figure(draw), path)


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
    def draw(figure: Any) -> None:
        height, width = (height_for_rows(min(len(names), _MOST_TICKS)) for names in (rows, columns))
        figure.set_size_inches(max(width + 1.5, 5), height + 0.5)
        axes = figure.subplots()
        figure.colorbar(axes.imshow(values, aspect="auto", **colours), label=unit)
        for axis, names, angle in ((axes.yaxis, rows, 0), (axes.xaxis, columns, 90)):
            shown = range(0, len(names), -(-len(names) // _MOST_TICKS))
            axis.set_ticks(shown, [str(names[index]) for index in shown], rotation=angle)
        axes.set(**axis_labels)

    save_figure(draw_figure(draw, title=title), path)
