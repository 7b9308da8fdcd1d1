"""A chain above the hidden CRF: from each second's posteriors to who plays when.

Everything here sees only the ticks that sound, so a pause does not make the chain forget.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from mircrf.crf import LogisticRegression, best_path
from mircrf.nn.trunk import log_softmax
from mircrf.tasks.instruments.front_end import runs

_DOUBT = 0.01  # added to every probability, since an unheard source can fool the classifier
_CHANGES = (10.0, 20.0, 35.0, 50.0, 70.0, 100.0)
_SHARES_AFTER_PAUSE = (1.0, 0.7, 0.4)


class Posteriors(NamedTuple):
    probabilities: np.ndarray  # (ticks, labels), each of the second around it
    after_pause: np.ndarray  # (ticks,) of bool


@dataclass(frozen=True)
class Smoother:
    """No weight belongs to an instrument, so one set serves any list of them.

    A change of instrument costs `change`, or `change_after_pause`, in summed log probability.
    """

    change: float = 70.0
    change_after_pause: float = 28.0
    certainty: tuple[float, ...] = (0.7, 0.7)

    def check(self) -> None:
        numbers = self.change, self.change_after_pause, *self.certainty
        if len(numbers) != 4 or not np.isfinite(numbers).all():
            raise ValueError("the weights of its chain are damaged")

    def decode(self, posteriors: Posteriors) -> np.ndarray:
        unary = np.log(posteriors.probabilities + _DOUBT)
        stay = np.where(posteriors.after_pause, self.change_after_pause, self.change)[:, None]
        return best_path(unary, np.zeros((unary.shape[1],) * 2), stay=stay)[0]

    def verdict(self, probabilities: np.ndarray) -> np.ndarray:
        """The probability of each label, were one instrument to play all these ticks."""
        return np.exp(log_softmax(np.tensordot(self.certainty, _summaries(probabilities), 1)))


def fit_smoother(examples: Sequence[tuple[Posteriors, np.ndarray]]) -> Smoother:
    """`examples` pair a true label for each tick with posteriors on sources that were not heard.

    The costs are those that get most ticks right. Fitted by likelihood, they would miss half of
    the changes: errors last for seconds, so the chain would learn to distrust every second.
    """

    def right_ticks(smoother: Smoother) -> int:
        return sum(int((smoother.decode(one) == truth).sum()) for one, truth in examples)

    candidates = [
        Smoother(cost, cost * share) for cost in _CHANGES for share in _SHARES_AFTER_PAUSE
    ]
    return replace(max(candidates, key=right_ticks), certainty=_fit_certainty(examples))


def _fit_certainty(examples: Sequence[tuple[Posteriors, np.ndarray]]) -> tuple[float, ...]:
    """One weight for each summary of a turn, by which a label heeds its own column."""
    turns = [(one, truth, *span) for one, truth in examples for span in runs(truth)]
    X = np.array([_summaries(one.probabilities[start:end]) for one, _, start, end in turns])
    _, n_summaries, n_labels = X.shape
    own = np.kron(np.arange(1, n_summaries + 1)[:, None], np.eye(n_labels, dtype=int)) - 1
    model = LogisticRegression(labels=range(n_labels), l2=0.1, observation_tying=own, bias_tying=-1)
    model.fit(X.reshape(len(X), -1), [truth[start] for _, truth, start, _ in turns])
    return tuple(model.weights_["observation"][::n_labels, 0].tolist())


def _summaries(probabilities: np.ndarray) -> np.ndarray:
    raised = probabilities + _DOUBT
    return np.stack([np.log(raised).mean(axis=0), np.log(raised.mean(axis=0))])
