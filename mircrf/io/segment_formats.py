"""Writing timed labels, for every task whose result is a row of `Segment`s."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any, TypeVar

from mircrf.io.documents import Observation, csv_text, one_line
from mircrf.io.formats import Format
from mircrf.music.segment import Segment

Result = TypeVar("Result")


def segment_formats(
    segments_of: Callable[[Result], Sequence[Segment]], **own: Format[Result]
) -> dict[str, Format[Result]]:
    """`lab` and `csv`, the task's `own` formats, which may replace them, then the editors'."""
    lab = Format[Result]((".lab",), lambda result: lab_text(segments_of(result)), joinable=True)
    return {
        "lab": lab,
        "csv": Format((".csv",), lambda result: _csv(segments_of(result))),
        **own,
        "audacity": Format((".txt",), lab.write),
        "sonic-visualiser": Format((".csv",), lambda result: _regions(segments_of(result))),
    }


def lab_text(segments: Iterable[Segment]) -> str:
    return "".join(f"{s.start:.3f}\t{s.end:.3f}\t{one_line(s.label)}\n" for s in segments)


def segment_records(segments: Iterable[Segment]) -> list[dict[str, Any]]:
    """The `segments` of our JSON."""
    return [
        {
            "start": s.start,
            "end": s.end,
            "label": s.label,
            "confidence": s.confidence,
            "alternatives": [{"label": name, "probability": p} for name, p in s.alternatives],
        }
        for s in segments
    ]


def segment_observations(segments: Iterable[Segment]) -> list[Observation]:
    return [
        Observation(s.start, round(s.end - s.start, 6), s.label, s.confidence) for s in segments
    ]


def _csv(segments: Sequence[Segment]) -> str:
    rows = ((f"{s.start:.3f}", f"{s.end:.3f}", s.label, s.confidence) for s in segments)
    return csv_text(("start", "end", "label", "confidence"), rows)


def _regions(segments: Sequence[Segment]) -> str:
    """Time, value, duration and label. Sonic Visualiser gives each value a row and a colour."""
    values = {label: n for n, label in enumerate(dict.fromkeys(s.label for s in segments))}
    rows = [
        (f"{s.start:.3f}", values[s.label], f"{round(s.end, 3) - round(s.start, 3):.3f}", s.label)
        for s in segments
    ]
    return csv_text(None, rows)
