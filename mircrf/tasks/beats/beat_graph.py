"""The states of the beat CRF: a tempo, and the frames since the last beat.

A path leaves a beat by choosing a tempo, counts frames, and reaches the next beat within a few
frames of that tempo's period. Loose timing and a change of tempo are thus different edges with
different weights, and the unevenness of a steady band does not let the tempo wander.
"""

from functools import cache

import numpy as np

from mircrf.crf import StateGraph
from mircrf.tasks.beats.states import PERIODS

PHASES = BEAT, OFFBEAT, BETWEEN = range(3)
LABEL_COUNT = len(PERIODS) * len(PHASES)  # label = tempo * len(PHASES) + phase

# Kinds of edge: on time or counting, three degrees of loose timing, then changes of tempo by size.
_LOOSENESS, _TEMPO_STEP, _TEMPO_STEPS = 3, 0.05, 7
KIND_COUNT = 1 + _LOOSENESS + _TEMPO_STEPS
LOOSE_KINDS, CHANGE_KINDS = slice(1, 1 + _LOOSENESS), slice(1 + _LOOSENESS, None)
_TOLERANCE = 2  # frames by which a path may miss an annotated beat
_TEMPO_TOLERANCE = 0.16


@cache
def beat_graph(fastest: int = 0, slowest: int = len(PERIODS) - 1) -> StateGraph:
    """The graph for a range of tempos, given as indices into `PERIODS`.

    Its labels count tempos from the `fastest`.
    """
    labels: list[int] = []
    edges, beat_states = [], {}
    for tempo in range(fastest, slowest + 1):
        period, beat = PERIODS[tempo], len(labels)
        slack = 1 + 0.06 * period
        longest = int(period + slack)
        phases = [BEAT] + [
            OFFBEAT if k == round(period / 2) else BETWEEN for k in range(1, longest)
        ]
        labels += [(tempo - fastest) * len(PHASES) + phase for phase in phases]
        beat_states[tempo] = beat
        edges += [(beat + k, beat + k + 1, 0) for k in range(1, longest - 1)]
        for length in range(int(np.ceil(period - slack)), longest + 1):
            looseness = int(abs(length - period) / (0.4 + 0.012 * period))
            edges.append((beat + length - 1, beat, min(looseness, _LOOSENESS)))
    for old, source in beat_states.items():
        for new, target in beat_states.items():
            if (steps := _steps_between(old, new)) <= _TEMPO_STEPS:
                edges.append((source, target + 1, steps and _LOOSENESS + steps))
    sources, targets, kinds = np.transpose(edges)
    return StateGraph(sources, targets, labels=labels, kinds=kinds)


def allowed_labels(beats: np.ndarray) -> np.ndarray | None:
    """(frames, labels) from the first of `beats`, in frames, to the last; None if no path fits.

    Which frame near each beat a path takes, and which of the likely tempos, is left open.
    """
    lengths = np.diff(beats)
    misfit = np.abs(np.log(lengths[:, None].clip(min=1) / PERIODS))
    nearest = misfit.argmin(axis=1)
    too_sudden = any(map(_TEMPO_STEPS.__lt__, map(_steps_between, nearest, nearest[1:])))
    if too_sudden or misfit.min(axis=1).max() > _TEMPO_STEP:
        return None
    mask = np.zeros((beats[-1] - beats[0] + 1, len(PERIODS), len(PHASES)), bool)
    for start, end, likely in zip(
        beats - beats[0], beats[1:] - beats[0], misfit < _TEMPO_TOLERANCE, strict=False
    ):
        first, stop = max(start - _TOLERANCE, 0), end + _TOLERANCE + 1
        mask[first:stop, likely] = True
        mask[start + _TOLERANCE + 1 : end - _TOLERANCE, :, BEAT] = False
    return mask.reshape(len(mask), -1)


def _steps_between(old: int, new: int) -> int:
    return round(abs(float(np.log(PERIODS[new] / PERIODS[old]))) / _TEMPO_STEP)
