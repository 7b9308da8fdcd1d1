"""CPU time and peak memory of the whole `mircrf harmony` process, beside music21's numerals.

    python recipes/benchmarks/harmony_speed.py [SCORE]

The default score is the first movement of Beethoven's op. 59 no. 1, from music21's corpus.
"""

import sys
import tempfile

from chords_speed import measure
from music21.common import getCorpusFilePath

PEER = """
import sys
from music21 import converter, roman
score = converter.parse(sys.argv[1], forceSource=True)
key = score.analyze("key")
for chord in score.chordify().recurse().getElementsByClass("Chord"):
    roman.romanNumeralFromChord(chord, key).figure
"""


def main(score):
    with tempfile.TemporaryDirectory() as folder:
        ours = [sys.executable, "-m", "mircrf", "harmony", score, "-o", f"{folder}/out.rntxt"]
        measure(ours)  # The first run compiles the kernels.
        costs = {"mircrf": measure(ours), "music21": measure([sys.executable, "-c", PEER, score])}
    for name, (seconds, _, megabytes) in costs.items():
        print(f"{name:8} {seconds:6.1f} CPU s {megabytes:6.0f} MB")
    print(f"ratio    {costs['mircrf'][0] / costs['music21'][0]:6.2f}")


if __name__ == "__main__":
    default = getCorpusFilePath() / "beethoven/opus59no1/movement1.mxl"
    main(sys.argv[1] if sys.argv[1:] else str(default))
