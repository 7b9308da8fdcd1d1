"""The vectorised kernels against plain ones, at sizes on both sides of a vector's width."""

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import sparse

from mircrf.crf import StateGraph
from mircrf.crf.inference import chain, graph, in_numpy, segments
from mircrf.crf.inference.kernels import lanes, product
from mircrf.crf.inference.kernels.jit import kernel

both_precisions = pytest.mark.parametrize(
    ("dtype", "error"), [(np.float32, 1e-5), (np.float64, 1e-13)]
)
OFFSETS = np.cumsum([0, 40, 1, 130, 40, 77, 3])


@both_precisions
@pytest.mark.parametrize("form", [np.asarray, sparse.csr_array])
def test_products_of_every_size(dtype, error, form):
    random = np.random.default_rng(0)
    for size in [*range(1, 70), 170]:
        n_rows, dims = random.integers(1, 200), random.integers(1, 30)
        shapes = [(n_rows, dims), (dims, size), size, (n_rows, size)]
        features, weights, bias, rows = (random.random(shape, dtype) for shape in shapes)
        features[features < 0.5] = 0
        assert_allclose(
            product.affine(form(features), weights, bias), features @ weights + bias, error
        )
        counts, total = product.transposed_affine(form(features), rows)
        assert_allclose(counts, features.T @ rows, error)
        assert_allclose(total, rows.sum(axis=0), error)


@kernel
def exponentiate(table, room, out):
    for k in range(lanes.in_lanes(room).shape[1]):
        lanes.store(out, 0, k, lanes.exp(lanes.load(table, 0, k, 0)))


@both_precisions
def test_the_exponential_is_numpys_and_a_store_ends_with_its_row(dtype, error):
    logs = np.linspace(np.log(np.finfo(dtype).tiny) / 2, 5, 1001, dtype=dtype)[None]
    out = np.zeros((2, 1001), dtype)
    exponentiate(logs, lanes.padded(logs), out)
    assert_allclose(out[:1], np.exp(logs), error)
    assert not out[1].any()


@both_precisions
@pytest.mark.parametrize("n_labels", [3, 16, 25])
def test_moves_that_vary_by_frame_match_the_graph(dtype, error, n_labels):
    random, n = np.random.default_rng(0), OFFSETS[-1]
    shapes = [(n, n_labels), (n_labels, n_labels), (n, n_labels), (n, n_labels, n_labels)]
    scores = chain.ChainScores(*(random.standard_normal(shape, dtype) for shape in shapes))
    log_z, found = chain._scaled_expectations(scores, OFFSETS, np.dtype(dtype))
    plain_log_z, plain = chain._graph_expectations(scores, OFFSETS)
    assert_allclose(log_z, plain_log_z, 10 * error)
    for part, wanted in zip(found, plain, strict=True):
        assert_allclose(part, wanted, 10 * error, error)


@pytest.mark.parametrize("best", [False, True])
@pytest.mark.parametrize("has_whole", [False, True])
@pytest.mark.parametrize("n_labels", [3, 16, 25])
def test_compiled_segments_match_those_in_logs(monkeypatch, n_labels, has_whole, best):
    random, n = np.random.default_rng(0), OFFSETS[-1]
    shapes = [(n, n_labels)] * 2 + [(9, n_labels), (n_labels,) * 2, (n * has_whole, 9, n_labels)]
    scores = segments.SegmentScores(*(3 * random.normal(size=shape) for shape in shapes))
    for part in scores[:4]:
        part[1:, 1:][random.random(part[1:, 1:].shape) < 0.3] = -np.inf
    monkeypatch.setattr(in_numpy, "suffices", lambda seconds: True)
    plain_log_z, plain = segments.infer(scores, OFFSETS, best=best)
    monkeypatch.setattr(in_numpy, "suffices", lambda seconds: False)
    monkeypatch.setattr(segments, "_shares", None)  # so that it cannot fall back on them
    log_z, found = segments.infer(scores, OFFSETS, best=best)
    assert_allclose(log_z, plain_log_z)
    for part, wanted in zip(found, plain, strict=True):
        assert_allclose(part, wanted, atol=1e-10)


def graph_of_runs(random):
    """Rings of several lengths, a few edges at random, a dead end and a state that none enters."""
    lengths = random.integers(random.integers(1, 6), 9, size=3)
    rings = np.split(np.arange(1, 1 + lengths.sum()), lengths.cumsum()[:-1])
    count = lengths.sum() + 2
    edges = [edge for ring in rings for edge in zip(ring, np.roll(ring, -1), strict=True)]
    edges += [(0, rings[0][0]), (rings[1][-1], count - 1), (rings[0][-1], rings[2][0])]
    edges += random.integers(1, count, (random.integers(4), 2)).tolist()
    labels, kinds = random.integers(4, size=count), random.integers(3, size=len(edges))
    return StateGraph(*np.transpose(edges), labels=labels, kinds=kinds)


@pytest.mark.parametrize("seed", range(40))
def test_striding_along_a_graphs_runs_matches_stepping_frame_by_frame(monkeypatch, seed):
    random, offsets = np.random.default_rng(seed), np.array([0, 1, 4, 65])
    walked, unary = graph_of_runs(random), 3 * random.normal(size=(offsets[-1], 5))
    unary[random.integers(offsets[-1]), 0] = -np.inf
    varying = random.normal(size=(offsets[-1], 3)) if seed % 2 else None
    scores = graph.GraphScores(unary, random.normal(size=len(walked.kinds)), varying)
    monkeypatch.setattr(in_numpy, "suffices", lambda seconds: False)
    log_z, counts = graph.infer(walked, scores, offsets)
    totals, _, _ = graph.best_paths(walked, scores, offsets)

    monkeypatch.setattr(in_numpy, "suffices", lambda seconds: True)
    monkeypatch.setattr(graph, "infer", None)  # so that it cannot fall back on the kernels
    own_log_z, marginals = graph.label_marginals(walked, scores, offsets)
    assert own_log_z == pytest.approx(log_z)
    assert marginals.unary == pytest.approx(counts.unary, abs=1e-10)
    assert graph.best_paths(walked, scores, offsets)[0] == pytest.approx(totals)
