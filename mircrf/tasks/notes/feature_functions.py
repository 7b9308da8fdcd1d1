"""What the CRF of one pitch observes: the network's evidence, and what the piece plays elsewhere.

A piece keeps to its key and comes back to its notes, which the network hears too little to know.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mircrf.crf import SemiMarkovCRF
from mircrf.features.rhythm import sums_around
from mircrf.nn.note_network import sigmoid
from mircrf.tasks.notes.network import OFFSET, ONSET, SOUNDING

# A note that outlasts the longest segment is held. A release is the first frame of a rest.
LABELS = NOTE, HELD, RELEASE, REST = "note", "held", "release", "rest"
LONGEST = 64  # frames, or two seconds
FEATURES = (
    "onset odds", "sounding odds", "offset odds", "onset", "sounding", "offset", "rise",
    "octave below", "semitone beside", "pitch elsewhere", "pitch class elsewhere",
    "notes elsewhere",
)  # fmt: skip
# Those that weigh each frame of a segment. All of them weigh the start of a note.
_OF_A_NOTE = ("sounding odds", "sounding", "onset")
_OF_A_RELEASE = ("sounding odds", "offset odds", "onset", "sounding", "offset")
_POSSIBLE, _MARGIN = -2.5, 3  # log odds of a frame that is decoded, and frames around it
_HERE, _ELSEWHERE = 4, 320  # frames either way
_FORBIDDEN = -30.0


class Lane(NamedTuple):
    """The frames in which one pitch may be played, end to end. Elsewhere it rests for certain."""

    key: int
    frames: np.ndarray
    observed: np.ndarray  # (frames, `FEATURES`)


def lanes(evidence: np.ndarray) -> Iterator[Lane]:
    onsets, keys = sigmoid(evidence[..., ONSET]).T.copy(), np.arange(evidence.shape[1])
    by_class = [_elsewhere(np.square(onsets[first::12]).sum(axis=0)) for first in range(12)]
    in_all = np.sum(by_class, axis=0) + 3
    for key in keys[evidence[..., [ONSET, SOUNDING]].max(axis=(0, 2)) > _POSSIBLE].tolist():
        odds = evidence[:, key, [ONSET, SOUNDING, OFFSET]].clip(-7, 5)
        frames = np.flatnonzero(
            sums_around(odds[:, :2].max(axis=1) > _POSSIBLE, -_MARGIN, _MARGIN + 1)
        )
        onset, sounding, offset = sigmoid(odds).T
        rivals = [
            sums_around(onsets[np.isin(keys - key, steps)].sum(axis=0), -1, 2)
            for steps in ([-12], [-1, 1])
        ]
        columns = [
            *odds.T / 2,
            4 * onset,
            4 * sounding - 2,
            4 * offset,
            sums_around(sounding, 0, 4) - sums_around(sounding, -4, 0),
            *rivals,
            np.log1p(_elsewhere(onset**2)) - 1,
            np.log(12 * (by_class[key % 12] + 0.5) / in_all),
            np.log(in_all / 100),
        ]
        yield Lane(key, frames, np.column_stack([c[frames] for c in columns]).astype(np.float32))


def _elsewhere(counts: np.ndarray) -> np.ndarray:
    """The sum over ten seconds either way but for this moment, as if the piece never ended."""
    around = sums_around(counts, -_ELSEWHERE, _ELSEWHERE) - sums_around(counts, -_HERE, _HERE + 1)
    heard = sums_around(np.ones(len(counts)), -_ELSEWHERE, _ELSEWHERE)
    return np.asarray(around.clip(0) * 2 * _ELSEWHERE / heard.clip(_ELSEWHERE))


def note_crf(l2: float, max_iter: int) -> tuple[SemiMarkovCRF, dict[str, Any]]:
    """Not yet fitted; and the weights to start from, which forbid what makes no sense."""
    observation, opening = np.full((2, len(FEATURES), len(LABELS)), -1)
    observation[np.isin(FEATURES, _OF_A_NOTE), :2] = np.arange(len(_OF_A_NOTE))[:, None]
    observation[np.isin(FEATURES, _OF_A_RELEASE), 2] = len(_OF_A_NOTE) + np.arange(
        len(_OF_A_RELEASE)
    )
    opening[:, 0] = range(len(FEATURES))
    # Lengths share a weight for each half of an octave.
    lengths = np.unique(np.rint(2 * np.log2(np.arange(1, LONGEST + 1))), return_inverse=True)[1]
    crf = SemiMarkovCRF(
        labels=LABELS,
        max_duration=[LONGEST, LONGEST, 1, 1],
        repeat_labels=True,
        opening_features=range(len(FEATURES)),
        observation_tying=observation,
        opening_tying=opening,
        duration_tying=np.where(np.equal(LABELS, NOTE), lengths[:, None], -1),
        bias_tying=[0, 0, -1, -1],
        end_tying=-1,
        l2=l2,
        max_iter=max_iter,
    )
    may_follow = np.array([[1, 1, 1, 0], [1, 1, 1, 0], [1, 0, 0, 1], [1, 0, 0, 1]])
    return crf, {
        "observation": 0.15 * np.outer(np.equal(FEATURES, "sounding odds"), [1, 1, 0, 0]),
        "opening": 1.5 * np.outer(np.equal(FEATURES, "onset odds"), [1, 0, 0, 0]),
        "transition": _FORBIDDEN * (1 - may_follow) - [3.0, 4.0, 2.0, 0.0],
        "start": _FORBIDDEN * (1 - may_follow[-1]),
    }
