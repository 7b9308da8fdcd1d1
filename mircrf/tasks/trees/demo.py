"""Tunes of sixteen bars that a small grammar of preparations grows from the tonic."""

import json
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.music.chord import PITCH_NAMES
from mircrf.storage.atomic import write_text

_TUNES, _BEATS = 40, 64
# What may come before a chord of each quality: semitones above its root, and a quality.
_BEFORE = {
    "^7": [(0, "^7"), (7, "7"), (7, "7"), (1, "7"), (5, "^7")],
    "7": [(7, "m7"), (7, "m7"), (7, "7"), (7, "%7")],
    "m7": [(7, "7"), (7, "m7"), (11, "o7")],
    "%7": [(6, "^7")],
    "o7": [(11, "^7")],
}


def write(folder: Path) -> None:
    rng = np.random.default_rng(0)
    tunes = []
    for number in range(1, _TUNES + 1):
        starts: list[int] = []
        tree = _grow(int(rng.integers(12)), "^7", range(_BEATS), starts, rng)
        tunes.append(
            {
                "title": f"Tune {number}",
                "meter": {"numerator": 4, "denominator": 4},
                "measures": [beat // 4 + 1 for beat in starts],
                "beats": [beat % 4 + 1 for beat in starts],
                "trees": [{"open_constituent_tree": tree}],
            }
        )
    write_text(folder / "trees" / "treebank.json", json.dumps(tunes))


def _grow(
    root: int, quality: str, beats: range, starts: list[int], rng: np.random.Generator
) -> dict[str, Any]:
    """A chord that fills `beats`, or gives the first half or three quarters to what leads to it."""
    children = []
    if len(beats) > 8 or rng.random() < (len(beats) - 2) / 8:
        interval, other = _BEFORE[quality][rng.integers(len(_BEFORE[quality]))]
        cut = len(beats) * int(rng.choice([2, 2, 3]) if len(beats) >= 16 else 2) // 4
        children.append(_grow(root + interval, other, beats[:cut], starts, rng))
        children.append(_grow(root, quality, beats[cut:], starts, rng))
    else:
        starts.append(beats.start)
    return {"label": PITCH_NAMES[root % 12] + quality, "children": children}
