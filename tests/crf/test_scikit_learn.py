"""Every model as a scikit-learn estimator, and sklearn-crfsuite's feature dictionaries."""

import numpy as np
import pycrfsuite
import pytest
from numpy.testing import assert_allclose
from sklearn.datasets import load_iris
from sklearn.exceptions import NotFittedError
from sklearn.model_selection import GridSearchCV, KFold, cross_val_score, cross_validate
from sklearn.pipeline import Pipeline
from sklearn.preprocessing import FunctionTransformer
from sklearn.utils.estimator_checks import check_estimator

from mircrf import InputError, MircrfError, crf
from mircrf.crf.training import whole_batch
from tests.crf.oracles import noisy_chains

pytestmark = pytest.mark.filterwarnings("ignore:.*has not converged")

X, Y = noisy_chains(n=9, length=10)
Y[0][3] = 3  # Only the first sequence has this label, so one fold is scored on it untrained.
ROWS, CLASSES = np.concatenate(X), np.concatenate(Y)


def evidence(previous, label, x, i):
    return x[i][label]


def charts_and_leaves():
    charts = [np.eye(5)[:, :, None] * x[:5] for x in X]
    return charts, [[crf.Span(t, t + 1, label) for t, label in enumerate(y[:5])] for y in Y]


def lattices_and_marks():
    def lattice(x):
        times, gaps = np.arange(x.size).reshape(x.shape), np.zeros(len(x) - 1, int)
        return crf.Lattice(times, times >= 0, x[:, :, None], gaps + 4, gaps)

    return list(map(lattice, X)), [np.eye(4, dtype=bool)[y] for y in Y]


PROBLEMS = [
    (crf.ChainCRF(), X, Y),
    (crf.ContinuousCRF(), X, Y),
    (crf.FactorialCRF(), X, [np.column_stack([y, y % 2]) for y in Y]),
    (crf.FeatureFunctionCRF(functions=[evidence]), X, Y),
    (crf.HiddenCRF(n_hidden=2), [row[None] for row in ROWS] + X[:1], [*CLASSES, 0]),
    (crf.HMM(), X, Y),
    (crf.KernelCRF(n_landmarks=20), X, Y),
    (crf.KernelLogisticRegression(n_landmarks=20), ROWS, CLASSES),
    (crf.LatentDynamicCRF(n_hidden=2), X, Y),
    (crf.LogisticRegression(), ROWS, CLASSES),
    (crf.MEMM(), X, Y),
    (crf.PairwiseCRF(), ROWS, np.column_stack([CLASSES, CLASSES % 2])),
    (crf.ParseCRF(), *charts_and_leaves()),
    (crf.SemiMarkovCRF(max_duration=3, repeat_labels=True), X, Y),
    (crf.SparseChainCRF(graph=crf.StateGraph.of_order(4, 1), labels=range(4)), X, Y),
    (crf.TimedLatticeCRF(), *lattices_and_marks()),
]


def test_every_model_has_a_problem():
    models = {name for name in crf.__all__ if hasattr(getattr(crf, name), "get_params")}
    assert {type(model).__name__ for model, _, _ in PROBLEMS} == models


@pytest.mark.parametrize(("model", "X", "y"), PROBLEMS, ids=[type(p[0]).__name__ for p in PROBLEMS])
def test_searches_work_with_a_rare_label_and_ragged_sequences(model, X, y):
    with pytest.raises(NotFittedError) as caught:
        model.predict(X)
    assert isinstance(caught.value, MircrfError)
    pipeline = Pipeline([("same", FunctionTransformer()), ("model", model)])
    option, options = "model__" + ("smoothing" if isinstance(model, crf.HMM) else "l2"), {}
    options |= {"cv": KFold(3), "error_score": "raise"}
    search = GridSearchCV(pipeline, {option: [1e5, 1.0]}, **options).fit(X, y)
    assert search.best_params_ == {option: 1.0}
    assert len(search.predict(X)) == len(X)
    assert_allclose(
        cross_validate(model.set_params(**{option[7:]: 1.0}), X, y, **options)["test_score"].mean(),
        search.best_score_,
    )


def test_score_leaves_open_only_a_label_that_it_had_no_way_to_know():
    model = crf.ChainCRF().fit(X[1:], Y[1:])
    opened = [None if label == 3 else label for label in Y[0]]
    assert model.score(X[:1], Y[:1]) == model.log_likelihood(X[:1], [opened])[0]
    for refusing in (model.log_likelihood, crf.ChainCRF(labels=range(3)).fit(X[1:], Y[1:]).score):
        with pytest.raises(InputError, match="unknown label 3"):
            refusing(X[:1], Y[:1])


@pytest.mark.filterwarnings("ignore::UserWarning")  # that we do not inherit from their base class
@pytest.mark.parametrize(
    "model", [crf.LogisticRegression(), crf.KernelLogisticRegression()], ids=repr
)
def test_classifiers_pass_scikit_learns_checks(model):
    passed = {r["check_name"] for r in check_estimator(model) if r["status"] == "passed"}
    assert {"check_classifiers_train", "check_sample_weight_equivalence_on_dense_data"} <= passed


def test_a_classifiers_folds_are_stratified():
    scores = cross_val_score(
        crf.LogisticRegression(), *load_iris(return_X_y=True), cv=3, scoring="accuracy"
    )
    assert scores.min() > 0.9


@pytest.mark.parametrize("trainer", ["lbfgs", "newton", "gis"])
def test_a_weight_counts_as_repeats(trainer):
    repeats = np.arange(len(ROWS)) % 3 + 1
    weighed, repeated = (crf.LogisticRegression(trainer=trainer, max_iter=30) for _ in range(2))
    weighed.fit(ROWS, CLASSES, sample_weight=repeats)
    repeated.fit(ROWS.repeat(repeats, axis=0), CLASSES.repeat(repeats))
    assert_allclose(weighed.predict_proba(ROWS), repeated.predict_proba(ROWS), atol=1e-5)


FRAMES = [
    {"word": "Ada", "title": True, "digit": False, "length": 0.3, "count": np.int64(2)},
    {"next": {"word": "é", "tags": ["a", "b"], "deeper": {"x": -1.5}}, "set": {"c"}},
    {},
    ["plain", "names", "plain"],
    {b"bytes": b"too"},
]


def test_feature_dictionaries_are_read_as_crfsuite_reads_them():
    model = crf.ChainCRF().fit([FRAMES], ["abcab"])
    rows = model._inputs([FRAMES], model.n_features_)[0].toarray()
    theirs = pycrfsuite.ItemSequence(FRAMES).items()
    theirs[3]["plain"] = 2  # CRFsuite keeps both, and this view of it shows one.
    assert model.vocabulary_.keys() == {name for frame in theirs for name in frame}
    assert_allclose(rows, [[frame.get(name, 0) for name in model.vocabulary_] for frame in theirs])


def test_names_are_saved_and_ranked_and_new_ones_ignored(tmp_path):
    words = [[{"word": word} for word in text.split()] for text in ("cat a", "a dog a", "cat")]
    crf.ChainCRF().fit(words, ["ND", "DND", "N"]).save(tmp_path / "model")
    model = crf.ChainCRF.load(tmp_path / "model")
    assert [name for name, _ in model.top_features("N", 2)] == ["word:cat", "word:dog"]
    [(name, weight)] = model.top_features("N", -1)
    assert name == "word:a" and weight < 0
    known, new = model.predict_marginals([[{"word": "a"}, {}], [{"word": "a", "x": 9}, {"y": "z"}]])
    assert_allclose(known, new)
    assert model.fit(X, Y).top_features(1, 1)[0][0] == 1  # Fitting again forgets the names.


@pytest.mark.parametrize(
    ("frame", "message"),
    [
        ({"a": None}, "sequence 0, frame 1: a:None is not"),
        ({1: "a"}, "sequence 0, frame 1: the name of a feature must be text, not 1"),
        ([0.5], "must be text, not 0.5"),
        ("word", "'word' is not a dictionary"),
        ({"a": np.nan}, "sequence 0 has a NaN"),
    ],
)
def test_a_bad_feature_is_named(frame, message):
    with pytest.raises(InputError, match=message):
        crf.ChainCRF().fit([[{"a": 1}, frame]], ["ab"])


def test_a_large_models_own_steps_reach_scipys_optimum(monkeypatch):
    small = crf.ChainCRF(tol=1e-12).fit(X, Y)
    monkeypatch.setattr(whole_batch, "_MANY_WEIGHTS", 0)
    large = crf.ChainCRF(tol=1e-12).fit(X, Y)
    assert large.converged_
    assert_allclose(large.weights_["observation"], small.weights_["observation"], atol=1e-5)
