"""The two recursions against enumeration, and the gradients against finite differences."""

from itertools import pairwise, product

import numpy as np
import pytest

from mircrf import InputError, MircrfWarning
from mircrf.crf import Lattice, SearchGraph, TimedLatticeCRF
from mircrf.crf.models import timed_lattice
from mircrf.nn.note_network import INPUT_COUNT
from mircrf.nn.note_training import NetworkLoss, Points

STRUCTURES = ("markov", "semi-markov", "hidden-tempo")


def random_problem(structure, seed, events=3):
    rng = np.random.default_rng(seed)
    times = 8 * np.arange(events)[:, None] + rng.integers(0, 14, (events, 3))
    usable = np.ones(times.shape, bool)
    usable[1, 2] = False
    gaps, kinds = rng.uniform(3, 12, events - 1), rng.integers(0, 2, events - 1)
    crf = TimedLatticeCRF(structure=structure, n_kinds=2)
    crf.n_features_ = 2
    crf.weights_ = {name: rng.normal(size=shape) for name, shape in crf._shapes().items()}
    return crf, Lattice(times, usable, rng.normal(size=(events, 3, 2)), gaps, kinds)


def enumerate_lattice(crf, lattice):
    """The formula of the model, summed over every choice of times and rates."""
    log_rates = timed_lattice._LOG_RATES if crf.structure == "hidden-tempo" else np.zeros(1)
    events = np.arange(len(lattice.times))
    rates = np.array(list(product(log_rates, repeat=len(events))))
    masses = np.zeros(lattice.times.shape)
    for choice in product(*map(np.flatnonzero, lattice.usable)):
        scores = np.full(
            len(rates), (lattice.features[events, choice] @ crf.weights_["node"]).sum()
        )
        for e, gap in enumerate(np.diff(lattice.times[events, choice])):
            kind, change = lattice.kinds[e], np.abs(rates[:, e + 1] - rates[:, e])
            if crf.structure == "hidden-tempo":
                scores += np.interp(
                    change, timed_lattice._CHANGE_KNOTS, crf.weights_["change"][kind]
                )
            if gap < 0:
                scores -= 40
            elif crf.structure != "markov":
                expected = lattice.expected[e] * np.exp(rates[:, e + 1])
                ratio = np.round(50 * np.log(gap + 2)) - np.round(50 * np.log(expected + 2))
                scores += np.interp(ratio / 50, timed_lattice._GAP_KNOTS, crf.weights_["gap"][kind])
        masses[events, choice] += np.exp(scores).sum() / len(log_rates)
    return np.log(masses[0].sum()), masses / masses[0].sum()


@pytest.mark.parametrize("structure", STRUCTURES)
@pytest.mark.parametrize("seed", range(3))
def test_forward_backward_matches_enumeration(structure, seed):
    crf, lattice = random_problem(structure, seed)
    log_z, [marginals] = crf._sum(crf.weights_, lattice)[0], crf.predict_marginals([lattice])
    expected_log_z, expected = enumerate_lattice(crf, lattice)
    assert log_z == pytest.approx(expected_log_z)
    np.testing.assert_allclose(marginals, expected, atol=1e-9)


@pytest.mark.parametrize("structure", STRUCTURES)
def test_lattice_gradient(structure):
    crf, lattice = random_problem(structure, 5, events=5)
    right = np.zeros(lattice.times.shape, bool)
    right[[0, 2, 4], 0] = True
    loss = crf._loss([lattice], [right])
    point = loss.layout.collect(crf.weights_)
    assert loss.evaluate(point)[0] == pytest.approx(-crf.log_likelihood([lattice], [right])[0])
    steps = 1e-5 * np.eye(len(point))
    numeric = [(loss.evaluate(point + s)[0] - loss.evaluate(point - s)[0]) / 2e-5 for s in steps]
    np.testing.assert_allclose(loss.evaluate(point)[1], numeric, atol=1e-6)


def test_fitting_finds_the_feature_that_marks_the_right_candidate():
    _, lattice = random_problem("markov", 0, events=60)
    lattice = lattice._replace(times=np.arange(180).reshape(60, 3), usable=np.ones((60, 3), bool))
    right = np.eye(3, dtype=bool)[lattice.features[:, :, 1].argmin(axis=1)]
    crf = TimedLatticeCRF(structure="markov", n_kinds=2, l2=0.1).fit([lattice], [right])
    assert crf.converged_ and crf.weights_["node"][1] < -5 * abs(crf.weights_["node"][0])
    with pytest.warns(MircrfWarning, match="not converged"):
        assert not crf.set_params(max_iter=2).fit([lattice], [right]).converged_


def test_a_saved_lattice_crf_gives_the_same_answers(tmp_path):
    crf, lattice = random_problem("hidden-tempo", 0)
    crf.save(tmp_path / "model")
    [found] = TimedLatticeCRF.load(tmp_path / "model").predict_marginals([lattice])
    np.testing.assert_array_equal(found, crf.predict_marginals([lattice])[0])


def test_a_kind_of_gap_without_weights_is_refused():
    crf, lattice = random_problem("semi-markov", 0)
    with pytest.raises(InputError, match="kinds of lattice 0 holds 2"):
        crf.predict([lattice._replace(kinds=np.array([0, 2]))])


def test_network_gradient():
    rng = np.random.default_rng(0)
    arrays = rng.normal(size=(20, INPUT_COUNT)), rng.random((20, 2)), rng.random(20)
    loss = NetworkLoss(Points(*arrays), (3, 3))
    point = rng.normal(0, 0.3, sum(np.prod(shape) for shape in loss.shapes.values()))
    step = 1e-4 * rng.normal(size=len(point))
    numeric = (loss.evaluate(point + step)[0] - loss.evaluate(point - step)[0]) / 2
    assert loss.evaluate(point)[1] @ step == pytest.approx(numeric, rel=0.01)


def path_score(graph, frames, outside, path):
    inside = np.flatnonzero(np.array(path) >= 0)
    if not len(inside) or (np.diff(inside) > 1).any():
        return -np.inf
    edges = {(source, target): score for source, target, score in graph.edges}
    first = path[inside[0]]
    total = graph.start[first] + graph.entering[first] @ frames[inside[0]]
    total += graph.end[path[inside[-1]]] + outside.sum() - outside[inside].sum()
    total += sum(graph.holding[path[t]] @ frames[t] for t in inside)
    for before, t in pairwise(inside):
        jump = graph.leaving[path[before]] if path[t] in graph.landings else -np.inf
        move = max(edges.get((path[before], path[t]), -np.inf), jump)
        move += graph.entering[path[t]] @ frames[t]
        total += max(move, 0) if path[t] == path[before] else move
    return total


@pytest.mark.parametrize("seed", range(8))
def test_search_matches_enumeration(seed):
    rng = np.random.default_rng(seed)
    edges = [(s, t, rng.normal()) for s, t in ((0, 1), (1, 2), (2, 0))]
    weights = rng.normal(size=(2, 3, 4)) * (rng.random((2, 3, 4)) < 0.7)
    graph = SearchGraph(*weights, edges, *rng.normal(size=(2, 3)), np.array([1]), -rng.random(3))
    frames, outside = rng.normal(size=(5, 4)).astype(np.float32), rng.normal(0.5, 1, 5)
    best = max(path_score(graph, frames, outside, p) for p in product(range(-1, 3), repeat=5))
    path, score = graph.best_path(frames, outside, beam=1e3, width=3)
    assert score == pytest.approx(best)
    assert path_score(graph, frames, outside, path) == pytest.approx(best)


def test_a_narrow_beam_follows_a_long_chain():
    labels = np.random.default_rng(0).integers(1, 50, 2000).cumsum() % 50  # no two alike in a row
    truth = np.repeat(np.arange(700, 1000), 2)
    edges = [(state, state + 1, 0.0) for state in range(1999)]
    holding = np.eye(50)[labels]
    graph = SearchGraph(holding, 0 * holding, edges, np.zeros(2000), np.zeros(2000))
    path, _ = graph.best_path(holding[truth], np.zeros(600), beam=5, width=60)
    np.testing.assert_array_equal(path, truth)
