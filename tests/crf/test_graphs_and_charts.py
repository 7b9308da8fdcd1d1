"""The pairwise CRF's other ways to infer and train, and the parse CRF's to read and decode."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse
from scipy.special import logsumexp, softmax

from mircrf import InputError, crf
from mircrf.crf.inference import pairwise
from tests.crf.oracles import (
    CASES,
    Case,
    assert_gradient_matches,
    fixed,
    nodes,
    random_forest,
    rows,
    trees,
)


def pairwise_case(**options):
    return Case(fixed(crf.PairwiseCRF, **options), nodes, rows, [0, 1, 1, 0, 1])


def every_labelling(model, x):
    return map(np.array, zip(*nodes(model, x), strict=True))


@pytest.mark.parametrize("spread", [1, 10, 500])
@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("kind", ["two labels on a forest", "exact with loops"])
def test_pairwise_inference_matches_the_formula(kind, seed, spread):
    forest = {"labels": range(2), "edges": random_forest(np.random.default_rng(seed))}
    case = pairwise_case(**forest) if "forest" in kind else pairwise_case(edges="full", exact=True)
    model, X, random = case.draw(seed, spread)
    n_labels = len(model.labels_)
    y = random.integers(n_labels, size=(3, 5))
    clamps = [[row[0], None, None, row[3], None] for row in y]
    for i, x in enumerate(X):
        labels, scores = every_labelling(model, x)
        expected = scores[(labels == y[i]).all(axis=1)][0] - logsumexp(scores)
        assert model.log_likelihood(X, y)[i] == pytest.approx(expected, abs=1e-8)
        agreeing = (labels == y[i])[:, [0, 3]].all(axis=1)
        for allowed, kept in [(None, scores), (clamps, np.where(agreeing, scores, -np.inf))]:
            posterior = np.tensordot(softmax(kept), np.eye(n_labels)[labels], 1)
            assert_allclose(model.predict_marginals(X, allowed)[i], posterior, atol=1e-8)
            assert model.predict(X, allowed)[i].tolist() == labels[kept.argmax()].tolist()
    loss = model._loss(X, y)
    assert_gradient_matches(loss.evaluate, random.normal(size=loss.layout.size), random)


def test_odds_and_logarithms_settle_on_the_same_loopy_beliefs(monkeypatch):
    model, _, random = pairwise_case(labels=range(2), edges="full").draw(0, 0.5)
    X, y = random.normal(size=(40, 3)), random.integers(2, size=(40, 5))
    monkeypatch.setattr(pairwise, "_MESSAGES_AT_ONCE", 1)
    in_odds = model.predict_marginals(X), model.log_likelihood(X, y)
    monkeypatch.setattr(pairwise, "_LARGEST_LOG_ODDS", 0)
    assert_allclose(model.predict_marginals(X), in_odds[0], atol=1e-7)
    assert_allclose(model.log_likelihood(X, y), in_odds[1], atol=1e-7)


def test_pseudo_likelihood_is_each_node_given_the_rest():
    edges = [[0, 1], [2, 1], [0, 2], [4, 3]]
    model, X, random = pairwise_case(edges=edges, pseudo_likelihood=True).draw(0)
    y, expected = random.integers(3, size=(3, 5)), 0
    for x, row in zip(X, y, strict=True):
        labels, scores = every_labelling(model, x)
        for node in range(5):
            rest_agrees = np.delete(labels == row, node, axis=1).all(axis=1)
            expected += logsumexp(scores[rest_agrees]) - scores[(labels == row).all(axis=1)][0]
    loss = model._loss(X, y)
    weights = loss.layout.average(model.weights_)
    assert loss.evaluate(weights)[0] == pytest.approx(expected)
    assert model.pseudo_score(X, y) == pytest.approx(-expected / 3)
    assert sum(loss.subset([i]).evaluate(weights)[0] for i in range(3)) == pytest.approx(expected)
    assert_gradient_matches(loss.evaluate, weights, random)


@pytest.mark.parametrize(
    ("options", "y", "message"),
    [
        ({"exact": True}, [[0] * 17, [1] * 17], "too many for exact"),
        ({"pseudo_likelihood": True}, [[0, None], [1, 1]], "every node's label"),
        ({"pseudo_likelihood": True, "trainer": "perceptron"}, [[0, 0], [1, 1]], "gradient"),
    ],
)
def test_what_a_pairwise_option_cannot_do_is_refused(options, y, message):
    with pytest.raises(InputError, match=message):
        crf.PairwiseCRF(**options).fit(np.eye(2), y)


def test_a_sparse_chart_is_the_dense_one():
    model, X, _ = CASES["parse"].draw(1)
    flat = [sparse.csr_array(x.reshape(-1, x.shape[2])) for x in X]
    for dense, found in zip(model.predict_marginals(X), model.predict_marginals(flat), strict=True):
        assert_allclose(found, dense)
    with pytest.raises(InputError, match="3 rows"):
        model.predict([sparse.csr_array(np.eye(3))])


def test_the_consensus_tree_has_the_most_expected_nodes():
    differs = False
    for seed in range(8):
        model, _, random = CASES["parse"].draw(seed, 0.5)
        x = random.normal(size=(4, 4, 3))
        [chart], [found] = model.predict_marginals([x]), model.predict_consensus([x])
        gains = {
            tuple(tree): sum(chart[start, end - 1, y] for start, end, y in tree)
            for tree, _ in trees(model, x)
        }
        assert gains[tuple(found)] == pytest.approx(max(gains.values()))
        differs |= found != model.predict([x])[0]
    assert differs
