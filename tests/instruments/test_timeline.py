import numpy as np

from mircrf.nn.trunk import log_softmax
from mircrf.tasks.instruments.front_end import runs
from mircrf.tasks.instruments.smoothing import Posteriors, fit_smoother


def posteriors(rng, strength=2.0):
    """Turns of 8 s among four labels, each after a pause, with errors that last a second."""
    truth = (np.cumsum(rng.integers(1, 4, 5)) % 4).repeat(40)
    logits = strength * np.eye(4)[truth] + rng.normal(0, 1.3, (40, 4)).repeat(5, axis=0)
    return Posteriors(np.exp(log_softmax(logits)), np.arange(200) % 40 == 0), truth


def test_the_chain_learns_to_hold_on_and_to_change_in_pauses():
    rng = np.random.default_rng(0)
    smoother = fit_smoother([posteriors(rng) for _ in range(20)])
    assert smoother.change_after_pause < smoother.change
    trials = [posteriors(rng) for _ in range(10)]
    alone = np.mean([one.probabilities.argmax(axis=1) == truth for one, truth in trials])
    assert alone < 0.8 < 0.95 < np.mean([smoother.decode(one) == truth for one, truth in trials])


def test_a_verdict_is_as_sure_as_it_is_right():
    rng = np.random.default_rng(0)
    smoother = fit_smoother([posteriors(rng, 0.6) for _ in range(40)])
    chances, right = [], []
    for one, truth in (posteriors(rng, 0.6) for _ in range(80)):
        for start, end in runs(truth):
            verdict = smoother.verdict(one.probabilities[start:end])
            chances.append(verdict.max())
            right.append(verdict.argmax() == truth[start])
    assert 0.4 < np.mean(right) < 0.8
    assert abs(np.mean(chances) - np.mean(right)) < 0.08
