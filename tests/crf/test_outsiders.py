"""The same answers as CRFsuite, scikit-learn and hmmlearn."""

import numpy as np
import pycrfsuite
import pytest
from hmmlearn import hmm
from numpy.testing import assert_allclose, assert_array_equal
from sklearn import linear_model, model_selection
from sklearn.metrics.pairwise import rbf_kernel

from mircrf import crf
from tests.crf.oracles import noisy_chains

X, Y = noisy_chains()
ROWS, CLASSES, LENGTHS = np.concatenate(X), np.concatenate(Y), list(map(len, X))


@pytest.mark.parametrize("l1", [0, 1.5])
def test_the_optimum_is_crfsuites(tmp_path, l1):
    items = [[{str(k): value for k, value in enumerate(frame)} for frame in x] for x in X]
    trainer = pycrfsuite.Trainer(verbose=False)
    for one, labels in zip(items, Y, strict=True):
        trainer.append(one, list(map(str, labels)))
    complete = {"feature.possible_states": True, "feature.possible_transitions": True}
    trainer.set_params({"c1": l1, "c2": 0.25, "epsilon": 1e-9, "delta": 1e-12, **complete})
    trainer.train(str(tmp_path / "model"))
    tagger = pycrfsuite.Tagger()
    tagger.open(str(tmp_path / "model"))

    model = crf.ChainCRF(l1=l1, l2=0.5, tol=1e-12, bias_tying=-1, start_tying=-1, end_tying=-1)
    values = []
    model.set_params(trainer="owlqn" if l1 else "lbfgs")
    model.fit(X, Y, callback=lambda _, value: values.append(value))
    assert values[-1] == pytest.approx(trainer.logparser.last_iteration["loss"], abs=1e-4)
    assert tagger.tag(items[0]) == model.predict(X)[0].astype(str).tolist()
    theirs = [[tagger.marginal(label, t) for label in "012"] for t in range(len(X[0]))]
    assert_allclose(model.predict_marginals(X)[0], theirs, atol=1e-4)


@pytest.mark.parametrize("trainer", ["lbfgs", "newton"])
def test_logistic_regression_is_scikit_learns(trainer):
    theirs = linear_model.LogisticRegression(C=2, tol=1e-10, max_iter=1000).fit(ROWS, CLASSES)
    ours = crf.LogisticRegression(l2=0.5, tol=1e-12, trainer=trainer).fit(ROWS, CLASSES)
    assert_allclose(ours.weights_["observation"], theirs.coef_.T, atol=1e-4)
    assert_allclose(ours.predict_marginals(ROWS), theirs.predict_proba(ROWS), atol=1e-5)


def test_kernel_logistic_regression_on_every_example_is_exact():
    """At the optimum, ``l2 * f = K @ (y - p)``: the representer theorem."""
    rows, classes = ROWS[:80], CLASSES[:80]
    model = crf.KernelLogisticRegression(gamma=2, l2=0.5, trainer="newton").fit(rows, classes)
    residual = np.eye(3)[classes] - model.predict_marginals(rows)
    odds = np.exp(rbf_kernel(ROWS, rows, gamma=2) @ residual / 0.5 + model.weights_["bias"])
    assert_allclose(model.predict_marginals(ROWS), odds / odds.sum(1, keepdims=True), atol=1e-4)


def test_scikit_learns_searches_accept_our_models():
    search = model_selection.GridSearchCV(crf.ChainCRF(), {"l2": [1e4, 0.5]}, cv=2).fit(X, Y)
    assert search.best_estimator_.l2 == 0.5


def as_hmmlearn(ours):
    w = ours.weights_
    if ours.emission == "discrete":
        theirs = hmm.CategoricalHMM(3, init_params="", n_iter=1)
        theirs.emissionprob_ = w["emission"]
    else:
        full = ours.emission == "full"
        kind = "full" if full else "diag"
        theirs = hmm.GaussianHMM(3, kind, init_params="", n_iter=1, covars_prior=0)
        theirs.means_ = w["mean"]
        theirs.covars_ = w["covariance"] if full else w["covariance"].diagonal(0, 1, 2)
    theirs.startprob_, theirs.transmat_ = w["start"], w["transition"]
    return theirs


@pytest.mark.filterwarnings("ignore:HMM has not converged")
@pytest.mark.parametrize("emission", ["discrete", "diagonal", "full"])
def test_likelihood_posteriors_and_a_baum_welch_step_are_hmmlearns(emission):
    data = [x.argmax(axis=1)[:, None] if emission == "discrete" else 50 + 3 * x for x in X]
    rows, options = np.concatenate(data), {"labels": range(3), "emission": emission, "smoothing": 0}
    ours = crf.HMM(max_iter=3, **options).fit(data)
    theirs = as_hmmlearn(ours)
    assert ours.log_joint(data).sum() == pytest.approx(theirs.score(rows, LENGTHS), rel=1e-10)
    assert_array_equal(np.hstack(ours.predict(data)), theirs.predict(rows, LENGTHS))
    converted = ours.to_crf().predict_marginals(ours.transform(data))
    assert_allclose(np.vstack(converted), theirs.predict_proba(rows, LENGTHS), atol=1e-9)
    one_more = crf.HMM(max_iter=4, **options).fit(data).log_joint(data).sum()
    assert one_more == pytest.approx(theirs.fit(rows, LENGTHS).score(rows, LENGTHS), rel=1e-8)
