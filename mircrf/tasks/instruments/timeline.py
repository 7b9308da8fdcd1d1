"""A chain above the hidden CRF: from each second's opinion to who plays when.

Everything here sees only the ticks that sound, so a pause does not make the chain forget.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from mircrf.crf import ChainCRF, best_path
from mircrf.features.network import log_softmax
from mircrf.tasks.instruments.hearing import TICK_RATE, runs

_DOUBT = 0.01  # added to every probability, since an unheard source can fool the classifier
_NEAR_TICKS = 3 * TICK_RATE


class Opinions(NamedTuple):
    probabilities: np.ndarray  # (ticks, labels), each of the second around it
    after_pause: np.ndarray  # (ticks,) of bool


@dataclass(frozen=True)
class Timeline:
    """No weight belongs to an instrument, so one set serves any list of them.

    `views` weigh the opinions of a tick, of its neighbourhood and of the whole recording. `stay`
    rewards keeping the instrument, and `pause` is added to it after a pause.
    """

    views: tuple[float, ...] = (0.1, 0.0, 0.0)
    stay: float = 7.0
    pause: float = -2.0
    certainty: tuple[float, ...] = (0.5, 0.5)

    def decode(self, opinions: Opinions) -> np.ndarray:
        unary = np.tensordot(self.views, _views(opinions.probabilities), 1)
        stay = self.stay + self.pause * opinions.after_pause[:, None]
        return best_path(unary, np.zeros((unary.shape[1],) * 2), stay=stay)[0]

    def verdict(self, probabilities: np.ndarray) -> np.ndarray:
        """The probability of each label, were one instrument to play all these ticks."""
        return np.exp(log_softmax(np.tensordot(self.certainty, _summaries(probabilities), 1)))


def fit_timeline(examples: Sequence[tuple[Opinions, np.ndarray]]) -> Timeline:
    """`examples` pair a true label for each tick with opinions on sources that were not heard."""
    n_labels = examples[0][0].probabilities.shape[1]
    X = [np.column_stack([*_views(one.probabilities), one.after_pause]) for one, _ in examples]
    chain = _tied(3, n_labels, extra_rows=1).set_params(
        transition_tying=np.eye(n_labels, dtype=int) - 1, stay_features=[3 * n_labels], stay_tying=0
    )
    weights = chain.fit(X, [truth for _, truth in examples]).weights_
    turns = [
        (_summaries(one.probabilities[start:end]).reshape(1, -1), truth[start : start + 1])
        for one, truth in examples
        for start, end in runs(truth)
    ]
    certainty = _tied(2, n_labels).fit(*zip(*turns, strict=True)).weights_["observation"]
    return Timeline(
        views=tuple(weights["observation"][:-1:n_labels, 0].tolist()),
        stay=float(weights["transition"][0, 0]),
        pause=float(weights["stay"][0, 0]),
        certainty=tuple(certainty[::n_labels, 0].tolist()),
    )


def _views(probabilities: np.ndarray) -> np.ndarray:
    sums = np.cumsum(np.pad(probabilities, [(1, 0), (0, 0)]), axis=0, dtype=float)
    ticks = np.arange(len(probabilities))
    first, end = (ticks - _NEAR_TICKS).clip(min=0), (ticks + _NEAR_TICKS + 1).clip(max=len(ticks))
    near = (sums[end] - sums[first]) / (end - first)[:, None]
    return np.log(
        np.stack(np.broadcast_arrays(probabilities, near, sums[-1] / len(ticks))) + _DOUBT
    )


def _summaries(probabilities: np.ndarray) -> np.ndarray:
    raised = probabilities + _DOUBT
    return np.stack([np.log(raised).mean(axis=0), np.log(raised.mean(axis=0))])


def _tied(n_views: int, n_labels: int, extra_rows: int = 0) -> ChainCRF:
    """A CRF with one weight for each view, by which a label heeds its own column."""
    own = np.kron(np.arange(1, n_views + 1)[:, None], np.eye(n_labels, dtype=int))
    unused = {f"{block}_tying": -1 for block in ("bias", "start", "end", "transition")}
    tying = np.pad(own, [(0, extra_rows), (0, 0)]) - 1
    return ChainCRF(labels=range(n_labels), l2=0.1, observation_tying=tying).set_params(**unused)
