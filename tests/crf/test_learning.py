"""Each structure learns something that a simpler model cannot."""

import numpy as np
import pytest

from mircrf import crf


def accuracy(model, X, y):
    return np.mean(np.hstack(model.predict(X)) == np.hstack(y))


def test_a_second_order_chain_learns_a_rhythm():
    y = [np.tile([0, 0, 1], 6)] * 3
    X = [np.zeros((18, 1))] * 3
    assert accuracy(crf.SparseChainCRF(graph=crf.StateGraph.of_order(2, 2)).fit(X, y), X, y) == 1
    assert accuracy(crf.ChainCRF().fit(X, y), X, y) < 0.9


def pulse_graph(periods):
    """A ring for each period, whose first state shows label 1 and may change the period."""
    firsts = np.cumsum([0, *periods])
    edges = [(s, s + 1, 0) for s in range(firsts[-1] - 1) if s + 1 not in firsts]
    for i, j in np.ndindex(len(periods), len(periods)):
        edges.append((firsts[i + 1] - 1, firsts[j], 1 + (i != j)))
    sources, targets, kinds = np.transpose(edges)
    labels = np.isin(np.arange(firsts[-1]), firsts).astype(int)
    return crf.StateGraph(sources, targets, labels=labels, kinds=kinds)


def test_a_graph_sums_out_a_hidden_period_and_can_be_swapped():
    random = np.random.default_rng(0)
    y = [(np.arange(120) % period == 1).astype(int) for period in [4, 5, 6] * 4]
    X = [(pulses + 0.5 * random.normal(size=120))[:, None] for pulses in y]
    model = crf.SparseChainCRF(graph=pulse_graph([4, 5, 6])).fit(X[:6], y[:6])
    assert accuracy(model, X[6:], y[6:]) > 0.99 > 0.95 > accuracy(crf.ChainCRF().fit(X, y), X, y)
    assert set(model.predict_states([X[7]])[0]) == {4, 5, 6, 7, 8}
    forced = model.set_params(graph=pulse_graph([7])).predict(X[:1])[0]
    assert set(np.diff(np.flatnonzero(forced))) == {7}


def test_a_semi_markov_model_learns_durations():
    spans = [crf.Span(t, t + 4, "note") for t in range(0, 24, 4)]
    model = crf.SemiMarkovCRF(max_duration=6, repeat_labels=True).fit([np.ones((24, 1))], [spans])
    assert model.predict_segments([np.ones((12, 1))]) == [spans[:3]]


def test_a_hidden_crf_tells_order_and_its_restarts_are_seeded():
    random = np.random.default_rng(0)
    y = np.array(["up", "down"] * 20)
    cycle = np.eye(3)[np.arange(9) % 3]
    X = [cycle[:: 1 if one == "up" else -1] + 0.3 * random.normal(size=(9, 3)) for one in y]
    models = [crf.HiddenCRF(n_starts=2, seed=seed).fit(X[:20], y[:20]) for seed in (0, 0, 1)]
    assert accuracy(models[0], X[20:], y[20:]) == 1
    first, again, other = (model.weights_["transition"].tolist() for model in models)
    assert first == again != other


def test_the_best_start_wins():
    random, finals = np.random.default_rng(0), []
    X, y = list(random.normal(size=(12, 6, 2))), [0, 1] * 6

    def callback(iteration, value):
        finals[len(finals) - (iteration > 1) :] = [value]

    model = crf.HiddenCRF(n_starts=5, l2=0.1, max_iter=1000).fit(X, y, callback=callback)
    penalty = sum((block**2).sum() for block in model.weights_.values()) * 0.05
    assert len(finals) == 5
    assert np.ptp(finals) > 0.01
    assert penalty - model.log_likelihood(X, y).sum() == pytest.approx(min(finals))


def rings(n):
    points = np.random.default_rng(0).normal(size=(n, 2))
    return points, np.hypot(*points.T) > 1.2


@pytest.mark.parametrize("model", [crf.KernelCRF(n_landmarks=40), crf.LatentDynamicCRF(n_hidden=4)])
def test_kernels_and_hidden_states_bend_the_boundary(model):
    X, y = (np.split(part, 20) for part in rings(800))
    assert accuracy(model.fit(X[:12], y[:12]), X[12:], y[12:]) > 0.85
    assert accuracy(crf.ChainCRF().fit(X, y), X, y) < 0.65


def test_a_few_import_vectors_do_the_work_of_all_the_examples():
    X, y = rings(600)
    sparse = crf.KernelLogisticRegression(import_vectors=True).fit(X[:300], y[:300])
    full = crf.KernelLogisticRegression().fit(X[:300], y[:300])
    assert len(sparse.landmarks_) < 30
    assert sparse.score(X[300:], y[300:]) == pytest.approx(full.score(X[300:], y[300:]), abs=0.01)
    picked, drawn = (
        crf.KernelLogisticRegression(n_landmarks=2, import_vectors=choice).fit(X, y).score(X, y)
        for choice in (True, False)
    )
    assert picked > drawn + 0.02


def test_the_chow_liu_tree_joins_tags_that_copy_each_other():
    random = np.random.default_rng(0)
    y = np.logical_xor.accumulate(random.random((400, 4)) < [0.5, 0.1, 0.1, 0.1], axis=1)
    X, y = random.normal(size=(400, 2)), y[:, [2, 0, 3, 1]].astype(int)
    tree, apart = (crf.PairwiseCRF(edges=edges).fit(X, y) for edges in ("tree", []))
    assert sorted(tree.edges_.tolist()) == [[0, 2], [0, 3], [1, 3]]
    assert tree.score(X, y) > apart.score(X, y) + 0.8


def test_one_chain_informs_the_other():
    random = np.random.default_rng(0)
    codes = random.integers(2, size=(6, 20))
    X = [(row + 0.1 * random.normal(size=20))[:, None] for row in codes]
    y = [[("CG"[code], 5 * int(code)) for code in row] for row in codes]
    model = crf.FactorialCRF(second_observation_tying=-1).fit(X, y)
    assert model.labels_ == [["C", "G"], [0, 5]]
    assert list(map(tuple, model.predict(X)[0])) == y[0]


def test_a_parser_learns_to_branch_left_at_any_length():
    def left_branching(n):
        return [crf.Span(0, end, "S") for end in range(n, 1, -1)]

    def starts_at_zero(n):
        return (np.indices((n, n))[0] == 0)[:, :, None]

    model = crf.ParseCRF().fit([starts_at_zero(4)], [left_branching(4)])
    tree = model.predict([starts_at_zero(7)])[0]
    assert [span for span in tree if span.end - span.start > 1] == left_branching(7)
