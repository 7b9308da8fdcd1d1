"""Accuracy on a held-out sonata, K. 283: from its score, and from Roland Batik's playing as MIDI.

    python recipes/benchmarks/harmony_performances.py DATA

DATA holds align/batik and chords/when_in_rome. Both forms are scored from onset to onset of the
performance, by the written length, so a repeat counts as often as it is played.
"""

import io
import sys
import tempfile
from pathlib import Path

import numpy as np

import mircrf
from mircrf.corpora.download import Download
from mircrf.io.romantext import parse_romantext
from mircrf.io.romantext_placing import place_analysis
from mircrf.io.scores import parse_score
from mircrf.music.key import Key
from mircrf.music.timeline import Timeline
from mircrf.tasks.harmony.evaluation import AnalysisMetric, score_analysis

MEASURES = ("chord", "triad", "root", "key", "numeral")


def analysed(content, place):
    """The analysis along the attribute `place` of its chords."""
    with tempfile.TemporaryDirectory() as folder:
        (path := Path(folder, "input")).write_bytes(content)
        chords = mircrf.analyse_harmony(path)
    keys = [Key.parse(chord.key) for chord in chords]
    changes = zip(chords, keys, strict=True)
    return Timeline.of(
        ((getattr(c, place), 2 * k.tonic + k.minor, c.label) for c, k in changes), np.inf
    )


def contents(folder, pattern):
    return {name: file.content() for name, file in Download(folder).find(pattern).items()}


def main(data):
    played = contents(data / "align/batik", r"(kv283_.*)")
    analyses = contents(data / "chords/when_in_rome", r"(K283/\d/)analysis\.txt")
    marks = {"score": [], "performance": []}
    for movement in (1, 2, 3):
        stem = f"kv283_{movement}"
        score, midi = played[f"{stem}.musicxml"], played[f"{stem}.perf.mid"]
        [text] = [analyses[name] for name in analyses if f"K283/{movement}/" in name]
        bars = parse_romantext(text.decode(), stem, strict=False)
        reference = place_analysis(bars, parse_score(score, stem).bars)
        onsets = np.genfromtxt(io.BytesIO(played[f"{stem}.onsets.csv"]), delimiter=",", names=True)
        bounds, firsts = np.unique(onsets["unfolded_quarter"], return_index=True)
        quarters, seconds = onsets["score_quarter"][firsts][:-1] + 0.01, onsets["seconds"][firsts]
        truth = Timeline(bounds, *reference.at(quarters))
        found = {
            "score": analysed(score, "quarter").at(quarters),
            "performance": analysed(midi, "start").at((seconds[:-1] + seconds[1:]) / 2),
        }
        for form in marks:
            marks[form].append(score_analysis(truth, Timeline(bounds, *found[form])))
    print(f"{'':12}", *(f"{measure:>8}" for measure in MEASURES))
    for form, pieces in marks.items():
        means = map(AnalysisMetric().mean(pieces).get, MEASURES)
        print(f"{form:12}", *(f"{100 * mean:8.1f}" for mean in means))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
