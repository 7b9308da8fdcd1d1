"""Sum-product where every node has two labels, for many examples at once.

A belief or a message is then one number, the odds of label 1, so a sweep needs no exponential.
Examples are the last axis, along which the loops vectorise.
"""

import numpy as np

from mircrf.crf.inference.kernels.jit import kernel, larger

_TOLERANCE = 1e-9


@kernel
def propagate_odds(
    odds: np.ndarray,
    factors: np.ndarray,
    edges: np.ndarray,
    schedule: np.ndarray,
    sweeps: int,
    damping: float,
) -> np.ndarray:
    """As `beliefs.propagate`: multiply the nodes' own `odds` by the messages, and return those."""
    n_examples = odds.shape[1]
    messages = np.ones((len(edges), 2, n_examples))
    for _ in range(sweeps):
        change = 0.0
        for step in range(len(schedule)):
            e, side = schedule[step, 0], schedule[step, 1]
            receiver, sender = odds[edges[e, side]], odds[edges[e, 1 - side]]
            message, reply = messages[e, side], messages[e, 1 - side]
            neither, both = factors[e, 0, 0], factors[e, 1, 1]
            only_sender, only_receiver = factors[e, side, 1 - side], factors[e, 1 - side, side]
            for n in range(n_examples):
                present = only_receiver * reply[n] + both * sender[n]
                absent = neither * reply[n] + only_sender * sender[n]
                move = damping + (1 - damping) * present / (absent * message[n])
                message[n] *= move
                receiver[n] *= move
                change = larger(change, abs(move - 1))
        if change < _TOLERANCE:
            break
    return messages


@kernel
def join_edges(
    odds: np.ndarray,
    messages: np.ndarray,
    factors: np.ndarray,
    edges: np.ndarray,
    counts: np.ndarray,
) -> np.ndarray:
    """Add the edges' marginals to `counts`; return each example's sum of their log normalisers."""
    totals = np.zeros(odds.shape[1])
    for e in range(len(edges)):
        for n in range(len(totals)):
            first = odds[edges[e, 0], n] / messages[e, 0, n]
            second = odds[edges[e, 1], n] / messages[e, 1, n]
            only_first, only_second = factors[e, 1, 0] * first, factors[e, 0, 1] * second
            neither, both = factors[e, 0, 0], factors[e, 1, 1] * first * second
            total = neither + only_first + only_second + both
            counts[e, 0, 0] += neither / total
            counts[e, 0, 1] += only_second / total
            counts[e, 1, 0] += only_first / total
            counts[e, 1, 1] += both / total
            totals[n] += np.log(total)
    return totals
