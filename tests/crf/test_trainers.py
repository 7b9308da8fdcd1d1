"""The trainers against each other, and the options of `fit`."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.sparse import csr_array

from mircrf import crf
from mircrf.errors import InputError, MircrfWarning
from tests.crf.oracles import noisy_chains

X, Y = noisy_chains()
ROWS, CLASSES = np.concatenate(X), np.concatenate(Y)
SHORT = noisy_chains(n=16, length=2)
PROBLEMS = {
    "chain": (crf.ChainCRF(stay_features=[3]), *SHORT),
    "logistic": (crf.LogisticRegression(), ROWS, CLASSES),
    "memm": (crf.MEMM(), *SHORT),
    "segments": (crf.SemiMarkovCRF(max_duration=4), *SHORT),
    "second order": (crf.SparseChainCRF(graph=crf.StateGraph.of_order(3, 2)), *SHORT),
}


def fit(model, X, y, **options):
    """A fitted copy, and the objective at each iteration."""
    values = []
    model = type(model)(**model.get_params() | options)
    return model.fit(X, y, callback=lambda _, value: values.append(value)), values


def flat(model):
    return np.concatenate([block.ravel() for block in model.weights_.values()])


@pytest.mark.parametrize("problem", PROBLEMS)
@pytest.mark.parametrize("trainer", ["owlqn", "cg", "gis", "sgd"])
def test_convex_trainers_reach_the_same_optimum(problem, trainer):
    _, reference = fit(*PROBLEMS[problem], l2=3, tol=1e-10)
    tol = 1e-5 if trainer == "sgd" else 1e-8
    _, values = fit(*PROBLEMS[problem], l2=3, tol=tol, trainer=trainer, max_iter=5000)
    assert values[-1] == pytest.approx(reference[-1], rel=100 * tol)
    assert np.all(np.diff(values) <= 1e-9)


def test_newton_gets_there_in_few_steps():
    reference, _ = fit(*PROBLEMS["logistic"], tol=1e-12)
    newton, _ = fit(*PROBLEMS["logistic"], trainer="newton")
    assert_allclose(flat(newton), flat(reference), atol=1e-5)
    assert newton.n_iter_ <= 15


@pytest.mark.parametrize("l2", [0, 0.5])
def test_owlqn_meets_the_optimality_conditions_with_exact_zeros(l2):
    model, _ = fit(crf.ChainCRF(), X, Y, trainer="owlqn", l1=2, l2=l2, tol=1e-12, max_iter=1000)
    weights = flat(model)
    gradient = model._loss(X, Y).evaluate(weights)[1] + l2 * weights
    zero = weights == 0
    assert 5 < zero.sum() < len(weights) - 5
    assert np.abs(gradient[zero]).max() <= 2 + 1e-4
    assert_allclose(gradient[~zero], -2 * np.sign(weights[~zero]), atol=1e-4)


@pytest.mark.parametrize("problem", PROBLEMS)
def test_the_perceptron_separates_what_is_separable(problem):
    model, _, y = PROBLEMS[problem]
    clean = np.eye(4)[y] if problem == "logistic" else [np.eye(4)[labels] for labels in y]
    model, mistakes = fit(model, clean, y, trainer="perceptron")
    assert mistakes[0] > mistakes[-1] == 0
    assert_array_equal(np.hstack(model.predict(clean)), np.hstack(y))


def test_averaging_steadies_the_perceptron_on_noisy_data():
    held_out, truth = noisy_chains(seed=1, n=100)

    def accuracy(trainer, seed):
        with pytest.warns(MircrfWarning, match="not converged after 10"):
            model = crf.ChainCRF(trainer=trainer, max_iter=10, seed=seed).fit(X, Y)
        return np.mean(np.hstack(model.predict(held_out)) == np.hstack(truth))

    plain, averaged = (
        np.mean([accuracy(trainer, seed) for seed in range(4)])
        for trainer in ("perceptron", "averaged-perceptron")
    )
    assert averaged > plain + 0.02


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (crf.ChainCRF(trainer="newton"), "ChainCRF must be one of lbfgs.*not 'newton'"),
        (crf.HiddenCRF(trainer="gis"), "HiddenCRF must be one of .*not 'gis'"),
        (crf.ContinuousCRF(trainer="perceptron"), "ContinuousCRF .*not 'perceptron'"),
        (crf.ChainCRF(l1=1), "l1 needs the trainer 'owlqn'"),
        (crf.ChainCRF(trainer="gis"), "'gis' needs features that are never negative"),
    ],
)
def test_unsuitable_trainers_are_refused_by_name(model, message):
    with pytest.raises(InputError, match=message):
        model.fit([x - 1 for x in X], Y)


@pytest.mark.parametrize("trainer", ["lbfgs", "owlqn", "cg", "sgd", "gis"])
def test_stopping_early_warns(trainer):
    with pytest.warns(MircrfWarning, match="not converged after 2 iterations"):
        model, values = fit(crf.ChainCRF(), X, Y, trainer=trainer, max_iter=2)
    assert (model.converged_, model.n_iter_, len(values)) == (False, 2, 2)


def test_the_callback_sees_the_weights_of_its_iteration():
    model, gaps = crf.ChainCRF(l2=2), []

    def callback(iteration, value):
        gaps.append(value + model.log_likelihood(X, Y).sum() - flat(model) @ flat(model))

    model.fit(X, Y, callback=callback)
    assert len(gaps) == model.n_iter_ > 5
    assert_allclose(gaps, 0, atol=1e-8)


def test_warm_starts_resume_and_can_be_the_centre_of_the_penalty():
    options = {"transition_tying": np.eye(3, dtype=int)}
    first, values = fit(crf.ChainCRF(**options), X, Y)
    resumed = []
    crf.ChainCRF(**options).fit(
        X, Y, initial_weights=first.weights_, callback=lambda _, value: resumed.append(value)
    )
    assert resumed[0] <= values[-1]
    adapted = crf.ChainCRF(l2=1e5, **options)
    adapted.fit(*noisy_chains(1), initial_weights=first.weights_, shrink_to_initial=True)
    assert 0 < np.abs(flat(adapted) - flat(first)).max() < 1e-3


def test_tying_makes_a_model_exactly_invariant_to_rotation():
    rotation = (np.arange(4)[:, None] - np.arange(4)) % 4
    ties = {"observation_tying": rotation, "transition_tying": rotation}
    model = crf.ChainCRF(labels=range(4), bias_tying=0, start_tying=-1, end_tying=-1, **ties)
    before, after = model.fit(X, Y).predict_marginals([X[0], np.roll(X[0], 1, axis=1)])
    assert_allclose(after, np.roll(before, 1, axis=1), atol=1e-12)
    assert before.std() > 0.1


def test_seen_keeps_the_pairs_that_occur():
    features, labels = [np.eye(3)[[0, 1, 1, 2]]], [["a", "b", "a", "b"]]
    w = (
        crf.ChainCRF(observation_tying="seen", transition_tying="seen")
        .fit(features, labels)
        .weights_
    )
    assert_array_equal(w["observation"] != 0, [[1, 0], [1, 1], [0, 1]])
    assert_array_equal(w["transition"] != 0, [[0, 1], [1, 0]])


@pytest.mark.parametrize(
    ("convert", "options"),
    [(csr_array, {}), (np.float32, {}), (np.asarray, {"n_threads": 2})],
    ids=["sparse", "float32", "threads"],
)
def test_the_form_of_the_computation_does_not_change_the_result(convert, options):
    model = crf.ChainCRF(stay_features=[0, 3], tol=1e-9)
    converted = [convert(x) for x in X]
    found = fit(model, converted, Y, **options)[0].predict_marginals(converted)
    assert found[0].dtype == converted[0].dtype
    assert_allclose(
        np.vstack(found), np.vstack(fit(model, X, Y)[0].predict_marginals(X)), atol=2e-3
    )


def test_cross_validation_finds_the_middle_way():
    random = np.random.default_rng(0)
    rows = np.hstack([ROWS[:120], random.normal(0, 0.2, (120, 40))])
    model = crf.LogisticRegression(max_iter=2000)
    best, scores = crf.cross_validate_penalty(model, rows, CLASSES[:120], [1e-3, 0.5, 1e3])
    assert (best.l2, scores.argmax(), model.l2) == (0.5, 1, 1)
    assert_array_equal(flat(best), flat(fit(model, rows, CLASSES[:120], l2=0.5)[0]))


def test_cross_validation_copes_with_a_label_in_one_sequence_only():
    y = [np.full(len(X[0]), 7), *Y[1:]]
    best, scores = crf.cross_validate_penalty(crf.ChainCRF(), X, y, [1, 1e4], n_folds=2)
    assert np.isfinite(scores).all()
    assert (best.labels_, best.l2) == ([0, 1, 2, 7], 1)


def test_many_batches_give_results_in_the_callers_order(monkeypatch):
    model = crf.ChainCRF().fit(X, Y)
    alone = [model.log_likelihood([x], [y])[0] for x, y in zip(X, Y, strict=True)]
    monkeypatch.setattr("mircrf.crf.models.batch._MOST_CELLS", 200)
    assert len(model._loss(X, Y).batches) > 3
    assert_allclose(model.log_likelihood(X, Y), alone)
    assert model.predict([]) == []
