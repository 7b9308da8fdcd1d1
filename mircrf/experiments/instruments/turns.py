"""Recordings in which instruments take turns, joined from real solos."""

from collections.abc import Iterator, Sequence
from functools import cache, partial

import numpy as np

from mircrf.experiments.instruments.corpus import Pool
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.tasks.instruments.front_end import TICK_RATE

_TURNS, _SHORTEST, _LONGEST = 6, 3, 15  # seconds
_TICK = SAMPLE_RATE // TICK_RATE


def taking_turns(
    recordings: Sequence[Pool], count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Samples, and the instrument of each tick. Half of the changes come with no pause."""
    instruments = sorted({pool.instrument for pool in recordings})
    load = cache(partial(load_audio, sr=None, rate=SAMPLE_RATE))
    for _ in range(count if len(instruments) > 1 else 0):
        pieces, truth, last = [], [], ""
        for _ in range(_TURNS):
            last = str(rng.choice([name for name in instruments if name != last]))
            choices = [pool for pool in recordings if pool.instrument == last]
            solo = load(choices[rng.integers(len(choices))].player.files[0])
            length = int(rng.uniform(_SHORTEST, _LONGEST) * SAMPLE_RATE)
            piece = solo[rng.integers(max(len(solo) - length, 1)) :][:length]
            pause = int(rng.integers(2) * rng.integers(3, 8)) * _TICK
            piece = piece / max(float(np.abs(solo).max()), 1e-9)
            pieces.append(np.pad(piece, (0, -len(piece) % _TICK + pause)))
            truth += [last] * (len(pieces[-1]) // _TICK)
        yield np.concatenate(pieces), np.array(truth)
