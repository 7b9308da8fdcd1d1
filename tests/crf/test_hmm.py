"""The HMM's counts and durations. `test_outsiders.py` compares the rest with hmmlearn."""

from itertools import groupby, pairwise, product

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.stats import nbinom

from mircrf.crf import HMM
from tests.crf.oracles import noisy_chains

DURATIONS = {"geometric": 1, "minimum": 2, "negative-binomial": 2, "explicit": 3}
every_duration = pytest.mark.parametrize(("duration", "frames"), DURATIONS.items())


def joint_probability(model, symbols, path):
    w, n = model.weights_, model.duration_frames
    runs = [(state, len(list(run))) for state, run in groupby(path)]
    probability = w["start"][path[0]] * w["emission"][path, symbols].prod()
    for (state, _), (following, _) in pairwise(runs):
        probability *= w["transition"][state, following] / (1 - w["transition"][state, state])
    for position, (state, length) in enumerate(runs, 1):
        if model.duration == "explicit":
            probability *= w["duration"][state, length - 1] if length <= n else 0
            continue
        shape = n if model.duration == "negative-binomial" else 1
        law = nbinom(shape, 1 - w["transition"][state, state], loc=n)
        # The end of the sequence cuts the last run short.
        probability *= law.sf(length - 1) if position == len(runs) else law.pmf(length)
    return probability


@every_duration
def test_joint_probabilities_follow_the_law_of_durations(duration, frames):
    X, y = noisy_chains()
    X = [x.argmax(axis=1)[:, None] for x in X]
    model = HMM(emission="discrete", duration=duration, duration_frames=frames).fit(X, y)
    x, paths = X[0][:5], np.array(list(product(range(3), repeat=5)))
    expected = np.array([joint_probability(model, x[:, 0], path) for path in paths])
    assert_allclose(np.exp(model.log_joint([x] * len(paths), list(paths))), expected)
    assert_allclose(np.exp(model.log_joint([x])), expected.sum())
    posterior = np.tensordot(expected / expected.sum(), np.eye(3)[paths], 1)
    assert_allclose(model.predict_marginals([x])[0], posterior, atol=1e-12)


def test_full_labels_are_counted():
    X, y = [[[0], [1], [1], [2]], [[2], [0]]], ["aaab", "ba"]
    w = HMM(emission="discrete", smoothing=0).fit(X, y).weights_
    assert_allclose(w["start"], [0.5, 0.5])
    assert_allclose(w["transition"], [[2 / 3, 1 / 3], [1, 0]])
    assert_allclose(w["emission"], [[0.5, 0.5, 0], [0, 0, 1]])


@pytest.mark.parametrize("duration", ["minimum", "negative-binomial", "explicit"])
def test_counted_durations_have_the_mean_of_the_data(duration):
    y = np.tile(np.repeat([0, 1, 0, 1], [3, 8, 7, 4]), 100)
    frames = 8 if duration == "explicit" else 3
    model = HMM(duration=duration, duration_frames=frames, smoothing=0)
    w = model.fit([np.zeros((len(y), 1))], [y]).weights_
    stay = w["transition"].diagonal()
    if duration == "explicit":
        means = w["duration"] @ np.arange(1, 9)
    else:
        means = 3 + (1 if duration == "minimum" else 3) * stay / (1 - stay)
    assert_allclose(means, [5, 6], rtol=0.01)


@every_duration
def test_baum_welch_climbs_and_finds_the_states(duration, frames):
    random = np.random.default_rng(0)
    y = [np.repeat(np.arange(30) % 3, random.integers(2, 4, 30)) for _ in range(4)]
    X = [3 * np.eye(3)[states] + random.normal(size=(len(states), 3)) for states in y]
    hints = [[0, None, None, *[None] * (len(y[0]) - 4), 2], None, None, None]
    values = []
    model = HMM(labels=range(3), duration=duration, duration_frames=frames, smoothing=0)
    model.fit(X, hints, callback=lambda _, value: values.append(value))
    assert len(values) > 2
    assert np.all(np.diff(values) < 1e-6)
    assert np.mean(np.hstack(model.predict(X)) == np.hstack(y)) > 0.95
