"""Every discrete model against the enumeration of all its structures, and finite differences."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from mircrf import crf
from tests.crf.oracles import CASES, SEEDED, assert_gradient_matches, segmentations

seeds = st.integers(0, 2**32)
# At the widest spread probabilities underflow, and inference has to notice.
spreads = st.sampled_from([1.0, 10.0, 500.0])
every_case = pytest.mark.parametrize("name", CASES)
HAS_HIDDEN_STATES = ["hidden", "hidden per label", "latent"]


def indicator(model, x, labels):
    """1 at each part of a structure, in the shape of the model's marginals."""
    if isinstance(model, crf.ParseCRF):
        chart = np.zeros((len(x), len(x), 2))
        for start, end, label in labels:
            chart[start, end - 1, label] = 1
        return chart
    if isinstance(model, crf.FactorialCRF):
        return np.array([np.outer(np.eye(2)[a], np.eye(2)[b]) for a, b in labels])
    return np.eye(len(model.labels_))[np.array(labels)]


def enumerate_structures(name, model, x):
    labels, scores = zip(*CASES[name].oracle(model, x), strict=True)
    return labels, np.array([indicator(model, x, one) for one in labels]), np.array(scores)


def partial_target(name, model, x, random):
    """A target that some structures meet, and which of them do."""
    labels, parts, _ = enumerate_structures(name, model, x)
    chosen = random.integers(len(labels))
    if name == "parse":
        spans = [span for span in labels[chosen] if random.random() < 0.5]
        spans = [span._replace(label=None) if random.random() < 0.3 else span for span in spans]
        bare = [{*tree, *(span._replace(label=None) for span in tree)} for tree in labels]
        return spans, np.array([tree >= set(spans) for tree in bare])
    mask = (parts[chosen] > 0) | (random.random(parts[chosen].shape) < random.choice([0, 0.2, 0.6]))
    return mask, (parts <= mask).reshape(len(parts), -1).all(axis=1)


def partial_targets(name, model, X, random):
    y, agree = zip(*(partial_target(name, model, x, random) for x in X), strict=True)
    return np.array(y) if name.startswith(("hidden", "logistic", "kernel l")) else list(y), agree


@every_case
@settings(SEEDED, max_examples=15)
@given(seeds, spreads)
def test_inference_matches_enumeration(name, seed, spread):
    model, X, random = CASES[name].draw(seed, spread)
    y, agreeing = partial_targets(name, model, X, random)
    likelihoods = model.log_likelihood(X, y)
    for allowed in (None, y):
        marginals, predictions = model.predict_marginals(X, allowed), model.predict(X, allowed)
        for i, x in enumerate(X):
            _, parts, scores = enumerate_structures(name, model, x)
            expected = logsumexp(scores[agreeing[i]]) - logsumexp(scores)
            assert likelihoods[i] == pytest.approx(expected, abs=1e-8)
            if allowed is not None:
                parts, scores = parts[agreeing[i]], scores[agreeing[i]]
            posterior = np.tensordot(softmax(scores), parts, 1)
            assert_allclose(marginals[i], posterior, atol=1e-8)
            predicted = indicator(model, x, predictions[i])
            if name in HAS_HIDDEN_STATES:
                assert_allclose((predicted * posterior).sum(-1), posterior.max(-1), atol=1e-8)
            else:
                same = (parts == predicted).reshape(len(parts), -1).all(axis=1)
                assert scores[same].max() == pytest.approx(scores.max(), abs=1e-8)


@every_case
@settings(SEEDED, max_examples=10)
@given(seeds)
def test_gradient_matches_finite_differences(name, seed):
    model, X, random = CASES[name].draw(seed)
    y, _ = partial_targets(name, model, X, random)
    if name == "memm":
        y = [random.integers(3, size=len(x)) for x in X]
    loss = model._loss(X, y)
    weights = loss.layout.average(model.weights_)
    assert loss.evaluate(weights)[0] == pytest.approx(-model.log_likelihood(X, y).sum(), abs=1e-9)
    assert_gradient_matches(loss.evaluate, weights, random)
    if "perceptron" in model._TRAINERS:
        assert_gradient_matches(lambda w: loss.evaluate(w, best=True), weights, random)


@settings(SEEDED, max_examples=10)
@given(seeds)
def test_loopy_beliefs_are_near_the_truth_and_the_gradient_of_their_own_log_z(seed):
    random = np.random.default_rng(seed)
    model = crf.PairwiseCRF(labels=range(3), edges="full")
    X, y = random.normal(size=(2, 3)), random.integers(3, size=(2, 4))
    loss = model._loss(X, y)
    weights = 0.3 * random.normal(size=loss.layout.size)
    model.weights_ = loss.layout.expand(weights)
    assert_gradient_matches(loss.evaluate, weights, random)
    _, parts, scores = enumerate_structures("forest", model, X[0])
    exact = np.tensordot(softmax(scores), parts, 1)
    assert_allclose(model.predict_marginals(X)[0], exact, atol=0.01)


@settings(SEEDED, max_examples=20)
@given(seeds)
def test_spans_fix_the_boundaries_of_segments(either_recursion, seed):
    model, X, random = CASES["segment features"].draw(seed)
    for x in X:
        cuts, scores = zip(*segmentations(model, x), strict=True)
        assert model.predict_segments([x])[0] == cuts[np.argmax(scores)]
        opens = np.zeros((len(x), len(model.labels_)))
        for spans, probability in zip(cuts, softmax(scores), strict=True):
            for start, _, label in spans:
                opens[start, model.labels_.index(label)] += probability
        assert_allclose(model.predict_openings([x])[0], opens, atol=1e-9)
        given_spans = cuts[random.integers(len(cuts))][::2]
        agreeing = [set(spans) >= set(given_spans) for spans in cuts]
        probability = softmax(scores)[agreeing].sum()
        assert model.log_likelihood([x], [given_spans])[0] == pytest.approx(np.log(probability))


PATH_CASES = ["chain", "stay", "varying", "latent", "memm", "sparse", "functions", "factorial"]


@pytest.mark.parametrize("name", PATH_CASES)
@settings(SEEDED, max_examples=8)
@given(seeds, st.integers(1, 30))
def test_n_best_are_the_top_of_the_enumeration(name, seed, n):
    model, X, _ = CASES[name].draw(seed)
    for x, found in zip(X, model.predict_n_best(X, n), strict=True):
        _, parts, scores = enumerate_structures(name, model, x)
        scores -= logsumexp(scores)
        assert_allclose([score for _, score in found], np.sort(scores)[::-1][:n], atol=1e-9)
        for labels, score in found:
            same = (parts == indicator(model, x, labels)).reshape(len(parts), -1).all(axis=1)
            assert np.abs(scores[same] - score).min() < 1e-9


def test_n_best_are_distinct_when_every_path_ties():
    model, _, _ = CASES["chain"].draw(0, spread=0)
    assert len({tuple(path) for path, _ in model.predict_n_best([np.ones((60, 3))], 40)[0]}) == 40


@pytest.mark.parametrize("name", PATH_CASES)
def test_samples_follow_the_distribution(name):
    model, X, random = CASES[name].draw(3, spread=0.5)
    y, agreeing = partial_targets(name, model, X, random)
    for allowed in (None, y):
        for i, samples in enumerate(model.sample(X, 4000, allowed, seed=0)):
            labels, _, scores = enumerate_structures(name, model, X[i])
            scores[~agreeing[i] & (allowed is not None)] = -np.inf
            surplus = Counter()
            for one, probability in zip(labels, softmax(scores), strict=True):
                surplus[tuple(np.ravel(one))] += probability
            for one in samples:
                surplus[tuple(np.ravel(one))] -= 1 / len(samples)
            assert max(map(abs, surplus.values())) < 0.03


@pytest.mark.parametrize("name", ["stay", "varying", "sparse"])
def test_a_wide_beam_is_exact(name):
    for seed in range(10):
        model, X, _ = CASES[name].draw(seed)
        for exact, pruned in zip(model.predict(X), model.predict(X, beam=100), strict=True):
            assert exact.tolist() == pruned.tolist()


def test_a_beam_of_zero_is_greedy():
    model, _, random = CASES["chain"].draw(0)
    x, w = random.normal(size=(200, 3)), model.weights_
    unary = x @ w["observation"] + w["bias"]
    unary[-1] += w["end"]
    greedy = [np.argmax(unary[0] + w["start"])]
    for row in unary[1:]:
        greedy.append(np.argmax(row + w["transition"][greedy[-1]]))
    assert model.predict([x], beam=0)[0].tolist() == greedy != model.predict([x])[0].tolist()
