"""How well a chart of chord symbols alone is aligned to real recordings.

    python recipes/benchmarks/alignment_charts.py DATA/chords/beatles_excerpts

Each recording needs a .lab and a .beats file beside it. The chart is the lead sheet of those labels
without its tempo mark. The figures are the shares of its bar lines and chord changes that are found
within 100 and 300 ms, and of the recordings that are doubted: with their own chart, and another's.
"""

import re
import sys
import tempfile
import warnings
from pathlib import Path

import numpy as np

import mircrf
from mircrf.io.beats import read_beats
from mircrf.io.lead_sheets import musicxml
from mircrf.io.scores import read_score
from mircrf.io.segments import read_chords
from mircrf.tasks.chords.result import Chords


def compare(recordings: list[Path], folder: Path) -> None:
    charts, rows = [], []
    for recording in recordings:
        beats = tuple(
            (beat.time, beat.position) for beat in read_beats(recording.with_suffix(".beats"))
        )
        sheet = musicxml(
            Chords(_items=tuple(read_chords(recording.with_suffix(".lab"))), _beats=beats)._chart()
        )
        (path := folder / f"{recording.stem}.musicxml").write_text(
            re.sub(r"(?s)<metronome>.*</metronome>", "", sheet), "utf-8"
        )
        charts.append((path, [time for time, _ in beats]))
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
