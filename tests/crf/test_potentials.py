"""The recursions on given potentials: extreme values, both precisions, and great lengths."""

from itertools import product

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.special import logsumexp, softmax

from mircrf.crf import StateGraph, best_path, path_marginals
from mircrf.crf.inference import chain, graph, in_numpy
from mircrf.errors import InputError
from tests.crf.oracles import SEEDED, random_graph


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@settings(SEEDED, max_examples=150)
@given(st.integers(0, 2**32), st.sampled_from([1, 15, 60, 1000]), st.booleans())
def test_dense_chain_matches_enumeration(either_recursion, dtype, seed, spread, with_stay):
    random = np.random.default_rng(seed)
    n_frames, n_labels = random.integers(1, 6, 2)
    unary, stay = spread * random.standard_normal((2, n_frames, n_labels), dtype)
    transition = spread * random.standard_normal((n_labels, n_labels), dtype)
    for table in (unary, transition):
        table[random.random(table.shape) < random.choice([0, 0.4])] = -np.inf
    paths = np.array(list(product(range(n_labels), repeat=n_frames)))
    t, before, after = np.arange(n_frames), paths[:, :-1], paths[:, 1:]
    scores = unary[t, paths].sum(1, float) + transition[before, after].sum(1, float)
    scores += with_stay * (stay[t[1:], after] * (before == after)).sum(1, float)
    options = {"stay": stay if with_stay else None}
    if scores.max() == -np.inf:
        for function in (best_path, path_marginals):
            with pytest.raises(InputError, match="forbid every path"):
                function(unary, transition, **options)
        return
    tolerance = 50 * spread * float(np.finfo(dtype).eps)
    path, score = best_path(unary, transition, **options)
    assert [score, *scores[(paths == path).all(1)]] == pytest.approx(
        [scores.max()] * 2, abs=tolerance
    )
    marginals, log_z = path_marginals(unary, transition, **options)
    assert marginals.dtype == dtype
    assert log_z == pytest.approx(logsumexp(scores), abs=tolerance)
    expected = np.tensordot(softmax(scores), np.eye(n_labels)[paths], 1)
    assert_allclose(marginals, expected, atol=tolerance)


@pytest.mark.parametrize("stickiness", [0, 8])
@pytest.mark.parametrize("n_labels", [7, 25, 61])
def test_batched_and_pruned_recursions_match_the_plain_ones(either_recursion, n_labels, stickiness):
    random = np.random.default_rng(n_labels)
    offsets = np.cumsum([0, 40, 1, 130, 40, 77])
    unary, stay = 2 * random.normal(size=(2, offsets[-1], n_labels))
    transition = random.normal(size=(n_labels, n_labels)) + stickiness * np.eye(n_labels)
    scores = chain.ChainScores(unary, transition, stay)
    expected = graph.best_paths(*chain.as_graph(scores), offsets)
    for found, wanted in zip(chain.best_paths(scores, offsets), expected, strict=False):
        assert_allclose(found, wanted)
    log_z, marginals = chain.expectations(scores, offsets)
    plain_log_z, plain = chain._graph_expectations(scores, offsets)
    assert_allclose(log_z, plain_log_z)
    assert_allclose(np.vstack(marginals[:3]), np.vstack(plain[:3]), atol=1e-10)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_a_million_frames_keep_their_precision(dtype):
    """When the transitions factorise, the frames are independent and the answer is known."""
    random = np.random.default_rng(0)
    unary = (5 * random.normal(size=(10**6, 4)) + 20).astype(dtype)
    leave, enter = np.array([[0.5, -1, 2, 0], [1, 0.25, -2, 0]])
    alone = unary + leave + enter
    alone[0] -= enter
    alone[-1] -= leave
    marginals, log_z = path_marginals(unary, leave[:, None] + enter)
    assert_allclose(marginals, softmax(alone, axis=1), atol=30 * np.finfo(dtype).eps)
    assert log_z == pytest.approx(logsumexp(alone, axis=1).sum(), rel=1e-8)
    assert best_path(unary, leave[:, None] + enter)[1] == pytest.approx(alone.max(1).sum(), 1e-8)


def test_a_path_that_underflows_for_a_long_time_can_still_win(either_recursion):
    unary = np.array([[0, -1]] * 1000 + [[-2, 0]] * 1000, np.float32)
    marginals, log_z = path_marginals(unary, [[0, -np.inf], [-np.inf, 0]])
    assert log_z == pytest.approx(-1000)
    assert_allclose(marginals[:, 1], 1)


@pytest.mark.parametrize("spread", [1, 500])
@pytest.mark.parametrize("n_frames", [49, 50, 55])
def test_recomputing_in_blocks_changes_nothing(monkeypatch, n_frames, spread):
    random, states = np.random.default_rng(0), StateGraph.of_order(3, 2)
    shapes = [(n_frames, 3), 36, (n_frames, 36)]
    scores = graph.GraphScores(*(spread * random.normal(size=shape) for shape in shapes))
    log_z, whole = graph.infer(states, scores, np.array([0, n_frames]))
    monkeypatch.setattr(graph, "_TABLE_CELLS", 0)
    blocked_log_z, blocked = graph.infer(states, scores, np.array([0, n_frames]))
    assert_allclose(blocked_log_z, log_z)
    for found, wanted in zip(blocked, whole, strict=True):
        assert_allclose(found, wanted)


@pytest.mark.parametrize("spread", [1, 500])
@pytest.mark.parametrize("seed", range(10))
def test_numpy_on_a_graph_matches_the_kernels(monkeypatch, seed, spread):
    random = np.random.default_rng(seed)
    states, offsets = random_graph(random), np.array([0, 1, 2 + 4 * seed])
    shapes = [(offsets[2], 3), len(states.kinds), (offsets[2], 4)][: 2 + seed % 2]
    scores = graph.GraphScores(*(spread * random.normal(size=shape) for shape in shapes))
    answers = []
    for in_use in (True, False):
        monkeypatch.setattr(in_numpy, "suffices", lambda seconds, answer=in_use: answer)
        log_z, marginals = graph.label_marginals(states, scores, offsets)
        total, path, _ = graph.best_paths(states, scores, offsets)
        answers.append([log_z, marginals.unary, total, states.labels[path]])
    for found, wanted in zip(*answers, strict=True):
        assert_allclose(found, wanted, atol=1e-10)


def test_the_best_walk_on_a_graph(either_recursion):
    thirds = StateGraph([0, 1, 2], [1, 2, 0], labels=[1, 0, 0], kinds=[0, 0, 1])
    path, score = best_path([[0, 0], [0, 2], [0, 1], [0, 0], [0, 2]], [0, -0.5], graph=thirds)
    assert (path.tolist(), score) == ([2, 0, 1, 2, 0], 3)
    with pytest.raises(InputError, match="the graph has 2 kinds, but the potentials only 1"):
        best_path([[0, 0]], [0], graph=thirds)


def test_one_stay_column_serves_every_label():
    unary, transition = [[1, 0], [0, 2]], np.zeros((2, 2))
    assert best_path(unary, transition, stay=[[0], [0.5]])[0].tolist() == [0, 1]
    assert best_path(unary, transition, stay=[[0], [1.5]])[0].tolist() == [1, 1]
