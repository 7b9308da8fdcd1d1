"""How well a chart of chord symbols alone is aligned to real recordings.

    python recipes/benchmarks/alignment_charts.py DATA/chords/beatles_excerpts

Each recording needs a .lab and a .beats file beside it. The chart has those labels on those beats,
and no tempo mark. The figures are the shares of its bar lines and chord changes that are found
within 100 and 300 ms, and of the recordings that are doubted: with their own chart, and another's.
"""

import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import mircrf
from mircrf.io.beats import read_beats
from mircrf.io.scores import read_score
from mircrf.io.segments import read_chords
from mircrf.music.chord_symbol import to_symbol


def write_chart(recording: Path, path: Path) -> list[float]:
    """A symbol and a rest for each beat, in ABC. Returns the times of the beats."""
    beats = read_beats(recording.with_suffix(".beats"))
    chords, text = read_chords(recording.with_suffix(".lab")), "X:1\nL:1/4\nK:C\n"
    for beat in beats:
        label = next((chord.label for chord in chords if chord.end > beat.time + 0.2), "N")
        text += "|" * (beat.position == 1) + f'"{to_symbol(label)}"z'
    path.write_text(text, "utf-8")
    return [beat.time for beat in beats]


def compare(recordings: list[Path], folder: Path) -> None:
    paths, rows = [folder / f"{recording.stem}.abc" for recording in recordings], []
    charts = list(zip(paths, map(write_chart, recordings, paths), strict=True))
    for index, (recording, (path, times)) in enumerate(zip(recordings, charts, strict=True)):
        with warnings.catch_warnings(action="ignore"):
            own, other = (mircrf.align_score(recording, p) for p in (path, charts[index - 5][0]))
        found = {row.score_quarter: row.seconds for row in own}
        quarters = {note.quarter for note in read_score(path).notes}
        errors = np.array([abs(found.get(q, np.inf) - times[round(q)]) for q in quarters])
        doubts = (alignment.confidence < 0.5 for alignment in (own, other))
        rows.append([np.mean(errors < 0.1), np.mean(errors < 0.3), *doubts])
    names = ("within 100 ms", "within 300 ms", "own chart doubted", "another's doubted")
    print(f"{len(rows)} recordings")
    for name, share in zip(names, np.mean(rows, axis=0), strict=True):
        print(f"{name:20}{share:6.1%}")


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        compare(sorted(Path(sys.argv[1]).glob("*.ogg")), Path(scratch))
