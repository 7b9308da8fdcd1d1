"""Both implementations of the dense chain against enumeration of every path."""

import itertools

import numpy as np
import pytest
from scipy.special import logsumexp

from mircrf.crf import ChainCRF, best_path, path_marginals
from mircrf.crf.inference import chain, dense_numpy
from mircrf.crf.inference.kernels import dense
from mircrf.crf.models.log_linear import Likelihood


@pytest.fixture(params=[dense, dense_numpy], autouse=True)
def recursions(request, monkeypatch):
    monkeypatch.setattr(chain, "_recursions", lambda unary: request.param)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("spread", [1, 30, 1000])
def test_enumeration(dtype, spread):
    rng = np.random.default_rng(0)
    for trial in range(60):
        frames, labels = rng.integers(1, 5, 2)
        unary, stay = (spread * rng.normal(size=(2, frames, labels))).astype(dtype)
        transition = (spread * rng.normal(size=(labels, labels))).astype(dtype)
        unary[:, 1:][rng.random((frames, labels - 1)) < 0.2] = -np.inf
        transition[1:][rng.random((labels - 1, labels)) < 0.3] = -np.inf
        stay *= trial % 2
        paths = np.array(list(itertools.product(range(labels), repeat=frames)))
        t, before, after = np.arange(frames), paths[:, :-1], paths[:, 1:]
        scores = unary[t, paths].sum(1, float) + transition[before, after].sum(1, float)
        scores += (stay[t[1:], after] * (before == after)).sum(1, float)
        options = {"stay": stay if trial % 2 else None}
        tolerance = spread * float(np.finfo(dtype).eps) * 50
        assert best_path(unary, transition, **options)[1] == pytest.approx(
            scores.max(), abs=tolerance
        )
        marginals, log_z = path_marginals(unary, transition, **options)
        assert log_z == pytest.approx(logsumexp(scores), abs=tolerance)
        expected = np.tensordot(np.exp(scores - logsumexp(scores)), np.eye(labels)[paths], 1)
        np.testing.assert_allclose(marginals, expected, atol=tolerance)


def test_gradient_and_round_trip(tmp_path):
    rng = np.random.default_rng(0)
    X = [rng.normal(size=(n, 3)) for n in (7, 1, 9, 4)]
    y = [["a", None, "b", None, "c", "c", "c"], [None], [*"aabbc", None, None, "a", "a"]]
    y.append(np.array([[1, 1, 0], [0, 1, 0], [0, 1, 0], [0, 1, 1]], bool))
    crf = ChainCRF(labels=list("abc"), stay_features=[2], stay_tying=0, end_tying=[0, 0, -1])
    crf.fit(X, y)
    loss = Likelihood(crf, crf._layout(), X, crf._targets(X, y))
    w = rng.normal(size=loss.layout.size)
    steps = np.eye(len(w)) * 1e-6
    numeric = [(loss.evaluate(w + h)[0] - loss.evaluate(w - h)[0]) / 2e-6 for h in steps]
    np.testing.assert_allclose(loss.evaluate(w)[1], numeric, atol=1e-6)
    crf.save(tmp_path / "model")
    loaded = ChainCRF.load(tmp_path / "model")
    np.testing.assert_array_equal(loaded.log_likelihood(X, y), crf.log_likelihood(X, y))
    assert loaded.predict(X, y)[2][:5].tolist() == list("aabbc")
