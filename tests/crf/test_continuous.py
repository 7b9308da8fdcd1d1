"""The continuous CRF against dense linear algebra."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.stats import multivariate_normal

from mircrf.crf import ContinuousCRF
from tests.crf.oracles import SEEDED, assert_gradient_matches, sequences


def gaussian(model, x, output):
    w, centre, spread = model.weights_, model.centre_[output], model.spread_[output]
    steps = np.diff(np.eye(len(x)), axis=0)
    smoothness = np.exp(w["smoothness"] + x[1:, [2]] @ w["smoothness_feature"])[:, output]
    blur = np.linalg.inv(np.eye(len(x)) + steps.T @ (smoothness[:, None] * steps))
    guess = x @ w["observation"] + w["bias"]
    covariance = spread**2 * blur / np.exp(w["precision"][output])
    return multivariate_normal(centre + spread * blur @ guess[:, output], covariance)


@settings(SEEDED, max_examples=20)
@given(st.integers(0, 2**32))
def test_moments_likelihood_and_gradient(seed):
    random, model = np.random.default_rng(seed), ContinuousCRF(smoothness_features=[2])
    X = sequences(random)
    y = [random.normal(size=(len(x), 2)) for x in X]
    loss = model._loss(X, y)
    weights = random.normal(size=loss.layout.size)
    model.weights_ = loss.layout.expand(weights)
    results = zip(X, y, model.predict_marginals(X), model.log_likelihood(X, y), strict=True)
    for x, target, (mean, variance), likelihood in results:
        laws = [gaussian(model, x, output) for output in range(2)]
        assert_allclose(mean.T, [law.mean for law in laws])
        assert_allclose(variance.T, [law.cov.diagonal() for law in laws])
        assert likelihood == pytest.approx(sum(laws[k].logpdf(target[:, k]) for k in range(2)))
    assert_gradient_matches(loss.evaluate, weights, random)


@pytest.mark.parametrize("unit", [0.01, 1, 1000])
def test_smoothing_beats_regression_on_a_slow_signal(unit):
    random = np.random.default_rng(0)
    y = [np.sin(np.arange(200) / 15 + phase) for phase in range(6)]
    X = [(signal + 0.5 * random.normal(size=200))[:, None] for signal in y]
    model = ContinuousCRF().fit(X[:4], [unit * signal for signal in y[:4]])
    error = np.hstack(model.predict(X[4:])) / unit - np.hstack(y[4:])
    regression = np.polyval(np.polyfit(np.ravel(X[:4]), np.ravel(y[:4]), 1), np.ravel(X[4:]))
    assert error.std() < 0.6 * (regression - np.hstack(y[4:])).std()
