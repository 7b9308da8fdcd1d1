"""The scores of a run, as a table and as results.json."""

import json
from collections.abc import Sequence
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.storage.atomic import write_text

FORMAT_VERSION = 1
_RESAMPLES = 2000


@dataclass(frozen=True)
class ScoredTrack:
    """`weight` is the track's share in a mean, such as its duration; scores run from 0 to 1."""

    id: str
    group: str
    weight: float
    scores: dict[str, float]


@dataclass(frozen=True)
class Row:
    """One system on one test set."""

    data: str
    system: str
    tracks: Sequence[ScoredTrack]

    def mean(self, measure: str) -> float:
        totals, weights = self._by_group(measure)
        return float(totals.sum() / weights.sum())

    def interval(self, measure: str) -> tuple[float, float]:
        """The 95% bootstrap interval of the mean, resampling whole groups."""
        totals, weights = self._by_group(measure)
        draws = np.random.default_rng(0).integers(len(totals), size=(_RESAMPLES, len(totals)))
        low, high = np.quantile(totals[draws].sum(1) / weights[draws].sum(1), [0.025, 0.975])
        return float(low), float(high)

    @property
    def measures(self) -> list[str]:
        return list(dict.fromkeys(measure for track in self.tracks for measure in track.scores))

    def _by_group(self, measure: str) -> tuple[np.ndarray, np.ndarray]:
        tracks = [track for track in self.tracks if measure in track.scores]
        groups = np.unique([track.group for track in tracks], return_inverse=True)[1]
        totals = np.bincount(groups, [track.weight * track.scores[measure] for track in tracks])
        return totals, np.bincount(groups, [track.weight for track in tracks])


@dataclass(frozen=True)
class Results:
    """`headline` names the measures of the table; the first gets an interval there."""

    task: str
    model: Path
    provenance: dict[str, Any]
    headline: Sequence[str]
    rows: Sequence[Row]
    diagnostics: dict[str, Any] | None = None

    def table(self) -> tuple[list[str], list[list[str]]]:
        first, *others = self.headline
        header = ["data", "system", "tracks", first, "95% interval", *others]
        return header, [self._line(row) for row in self.rows]

    def _line(self, row: Row) -> list[str]:
        first, *others = (
            f"{100 * row.mean(measure):.1f}" if measure in row.measures else "-"
            for measure in self.headline
        )
        low, high = row.interval(self.headline[0])
        interval = f"{100 * low:.1f}-{100 * high:.1f}"
        return [row.data, row.system, str(len(row.tracks)), first, interval, *others]

    def save(self, path: Path) -> None:
        rows = [
            {
                "data": row.data,
                "system": row.system,
                "scores": {measure: row.mean(measure) for measure in row.measures},
                "intervals": {measure: row.interval(measure) for measure in row.measures},
                "tracks": [asdict(track) for track in row.tracks],
            }
            for row in self.rows
        ]
        stamp = {"format_version": FORMAT_VERSION, "task": self.task, "model": self.model.name}
        document = {**stamp, **self.provenance, "diagnostics": self.diagnostics or {}, "rows": rows}
        write_text(path, json.dumps(document, indent=1) + "\n")
