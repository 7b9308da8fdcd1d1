"""The scores of a run, as a table and as results.json."""

import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.experiments.figures import Figure
from mircrf.experiments.statistics import bootstrap_interval, sign_flip_test
from mircrf.storage.atomic import write_text

FORMAT_VERSION = 1
_SAVED = ("id", "group", "weight", "scores")


@dataclass(frozen=True)
class ScoredTrack:
    """`weight` is the track's share in a mean, such as its duration. Shares run from 0 to 1.

    `details` are for the study's report, and are not saved.
    """

    id: str
    group: str
    weight: float
    scores: dict[str, float]
    details: dict[str, Any] = field(default_factory=dict)


@dataclass(frozen=True)
class Lead:
    difference: float
    interval: tuple[float, float]
    p: float


@dataclass(frozen=True)
class Row:
    """One system on one test set. `skipped` has the ids that this system alone has no score for."""

    data: str
    system: str
    tracks: Sequence[ScoredTrack]
    skipped: Sequence[str] = ()
    is_ours: bool = False  # the row that the others of its data are tested against
    bounded: Sequence[str] = ()  # measures from 0 to 1, though a track's part in them is not

    def mean(self, measure: str) -> float:
        totals, weights = self._by_group(measure)
        return float(totals.sum() / weights.sum())

    def interval(self, measure: str) -> tuple[float, float]:
        """The 95% bootstrap interval of the mean, resampling whole groups."""
        low, high = bootstrap_interval(*self._by_group(measure))
        return (max(low, 0.0), min(high, 1.0)) if measure in self.bounded else (low, high)

    def lead_over(self, other: "Row", measure: str) -> Lead | None:
        """The paired comparison on the tracks that both have a score for, if there are any."""
        theirs = {track.id: track.scores for track in other.tracks if measure in track.scores}
        gaps = [
            replace(track, scores={measure: track.scores[measure] - theirs[track.id][measure]})
            for track in self.tracks
            if measure in track.scores and track.id in theirs
        ]
        if not gaps:
            return None
        paired = Row(self.data, self.system, gaps)
        p = sign_flip_test(paired._by_group(measure)[0])
        return Lead(paired.mean(measure), paired.interval(measure), p)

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
    """What a run found.

    Attributes
    ----------
    model
        The file that the run saved, if any.
    headline
        The measures of the table. The first gets an interval and a paired test there.
    decimals
        The measures that are not percentages, each with the places to show.
    skipped
        By data, the ids of the tracks that could not be used.
    appended
        Measures that are newer than the task. Their columns come last, so that no other moves.
    """

    task: str
    model: Path | None
    provenance: dict[str, Any]
    headline: Sequence[str]
    rows: Sequence[Row]
    diagnostics: dict[str, Any] | None = None
    decimals: Mapping[str, int] = field(default_factory=dict)
    skipped: Mapping[str, Sequence[str]] = field(default_factory=dict)
    figures: Sequence[Figure] = ()
    appended: Sequence[str] = ()

    def table(self) -> tuple[list[str], list[list[str]]]:
        """The columns `p` and `skipped` are left out where they have nothing to say."""
        first, *others = self.headline
        header = ["data", "system", "tracks", first, "95% interval", *others]
        lines = [self._line(row) for row in self.rows]
        leads = [self.lead(row, first) for row in self.rows]
        if any(leads):
            header.append("p")
            for line, lead in zip(lines, leads, strict=True):
                line.append("-" if not lead else "<0.001" if lead.p < 0.001 else f"{lead.p:.3f}")
        counts = [len(self.skipped_in(row)) for row in self.rows]
        for name, ids in self._skipped().items():
            if all(row.data != name for row in self.rows):  # a corpus that is only trained on
                lines.append([name, *"-" * (len(header) - 1)])
                counts.append(len(ids))
        if any(counts):
            header.append("skipped")
            lines = [[*line, str(count)] for line, count in zip(lines, counts, strict=True)]
        order = sorted(range(len(header)), key=lambda column: header[column] in self.appended)
        header, *lines = ([line[column] for column in order] for line in (header, *lines))
        return header, lines

    def ours(self, data: str) -> Row | None:
        return next((row for row in self.rows if row.data == data and row.is_ours), None)

    def lead(self, row: Row, measure: str) -> Lead | None:
        """By how much our system's score exceeds that of `row`."""
        ours = self.ours(row.data)
        return None if ours is None or ours is row else ours.lead_over(row, measure)

    def skipped_in(self, row: Row) -> list[str]:
        return list(dict.fromkeys([*self._skipped().get(row.data, ()), *row.skipped]))

    def save(self, path: Path) -> None:
        document = {
            "format_version": FORMAT_VERSION,
            "task": self.task,
            "model": self.model and self.model.name,
            **self.provenance,
            "diagnostics": self.diagnostics or {},
            "skipped": self._skipped(),
            "figures": [{"kind": type(f).__name__.lower(), **asdict(f)} for f in self.figures],
            "rows": [self._record(row) for row in self.rows],
        }
        write_text(path, json.dumps(document, indent=1, default=lambda a: a.tolist()) + "\n")

    def _record(self, row: Row) -> dict[str, Any]:
        leads = {measure: self.lead(row, measure) for measure in self.headline}
        ours = self.ours(row.data)
        return {
            "data": row.data,
            "system": row.system,
            "scores": {measure: row.mean(measure) for measure in row.measures},
            "intervals": {measure: row.interval(measure) for measure in row.measures},
            "compared_with": ours.system if ours and any(leads.values()) else None,
            "paired": {measure: asdict(lead) for measure, lead in leads.items() if lead},
            "skipped": self.skipped_in(row),
            "tracks": [{name: getattr(t, name) for name in _SAVED} for t in row.tracks],
        }

    def _skipped(self) -> dict[str, list[str]]:
        return {name: list(ids) for name, ids in self.skipped.items() if ids}

    def _line(self, row: Row) -> list[str]:
        first, *others = (
            self._shown(measure, row.mean(measure)) if measure in row.measures else "-"
            for measure in self.headline
        )
        interval = "-"
        if (measure := self.headline[0]) in row.measures:
            low, high = (self._shown(measure, end) for end in row.interval(measure))
            interval = f"{low}..{high}" if low.startswith("-") else f"{low}-{high}"
        return [row.data, row.system, str(len(row.tracks)), first, interval, *others]

    def _shown(self, measure: str, value: float) -> str:
        places = self.decimals.get(measure)
        return f"{100 * value:.1f}" if places is None else f"{value:.{places}f}"
