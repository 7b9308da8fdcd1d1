"""Short clips, tagged by noisy rules under which some tags imply or exclude others."""

from pathlib import Path

import numpy as np

from mircrf.io.documents import csv_text
from mircrf.storage.atomic import write_text
from mircrf.synthesis.sines import ORGAN, PIANO, synthesise, write_audio
from mircrf.synthesis.songs import BAR_SECONDS, RATE, bar_of

_CLIPS, _BARS = 60, 2


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    rows = []
    for number in range(1, _CLIPS + 1):
        strokes, tonic = int(rng.integers(2, 11)), int(rng.integers(55, 67))
        minor, organ = (rng.random(2) < 0.5).tolist()
        drums = rng.random() < strokes / 12
        style = {"strokes": strokes, "minor": minor, "program": ORGAN if organ else PIANO}
        notes = [n for bar in range(_BARS) for n in bar_of(bar, tonic, rng, drums=drums, **style)]
        name = f"clip{number:02}.wav"
        write_audio(folder / "tags" / name, synthesise(notes, _BARS * BAR_SECONDS, rate=RATE), RATE)
        lively, sad = strokes + rng.normal(0, 2) > 6, minor != (rng.random() < 0.15)
        heard = {"lively": lively, "calm": not lively, "sad": sad, "happy": lively and not sad}
        heard |= {"organ": organ, "drums": drums}
        rows.append((name, ";".join(tag for tag in heard if heard[tag])))
    write_text(folder / "tags" / "tags.csv", csv_text(("file", "tags"), rows))
