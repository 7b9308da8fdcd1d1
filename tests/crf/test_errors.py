"""Bad input gets an error that names the cause, and the sequence."""

import numpy as np
import pytest
from scipy.sparse import csr_array

from mircrf import crf
from mircrf.errors import InputError, MircrfError

GOOD, LABELS = np.arange(6.0).reshape(3, 2), ["a", "b", "a"]
SEQUENCE_MODELS = [
    crf.ChainCRF(),
    crf.HMM(),
    crf.KernelCRF(),
    crf.LatentDynamicCRF(),
    crf.MEMM(),
    crf.SemiMarkovCRF(max_duration=2),
    crf.SparseChainCRF(graph=crf.StateGraph.of_order(2, 1)),
]


@pytest.mark.parametrize("model", SEQUENCE_MODELS, ids=repr)
@pytest.mark.parametrize(
    ("x", "target", "message"),
    [
        ([[0, 1], [2, np.nan], [4, 5]], LABELS, r"sequence 1 has a NaN .* at \[1, 1\]"),
        (csr_array(np.full((3, 2), np.inf)), LABELS, "sequence 1 has a NaN or an infinity"),
        ([[0, 1], [2], [4, 5]], LABELS, "sequence 1 is ragged"),
        (np.ones((3, 5)), LABELS, r"sequence 1 has shape \(3, 5\), expected \(frames, 2\)"),
        (np.ones(3), LABELS, r"sequence 1 has shape \(3,\)"),
        (np.ones((0, 2)), [], "sequence 1 is empty"),
        ([["x", "y"]], ["a"], "sequence 1 must hold real numbers"),
        (GOOD, ["a"], "y of sequence 1 has 1 labels, expected 3"),
        (GOOD, ["a", "z", "a"], "y of sequence 1 has the unknown label 'z'"),
        (GOOD, np.ones((3, 4), bool), r"y of sequence 1 has shape \(3, 4\)"),
        (GOOD, np.eye(3, 2, dtype=bool), "y of sequence 1 allows no label in row 2"),
        (GOOD, np.ones((3, 2)), "y of sequence 1 is neither a list of labels nor a boolean"),
    ],
)
def test_a_bad_sequence_is_named(model, x, target, message):
    with pytest.raises(InputError, match=message):
        model.set_params(labels=["a", "b"]).fit([GOOD, x], [LABELS, target])


ALTERNATING = crf.StateGraph([0, 1], [1, 0])
TREE = [crf.Span(0, 2, "a")]


@pytest.mark.parametrize(
    ("model", "X", "y", "message"),
    [
        (crf.ChainCRF(), GOOD, LABELS, r"pass one sequence as \[X\]"),
        (crf.ChainCRF(), [], [], "X is empty"),
        (crf.ChainCRF(), [GOOD], [LABELS] * 2, "X has 1 examples, but y has 2"),
        (crf.ChainCRF(), [GOOD], None, "y must be a list"),
        (crf.ChainCRF(), [GOOD], [[None] * 3], "there are no labels"),
        (crf.ChainCRF(), [GOOD], [["a", 1, 1]], "sortable"),
        (crf.ChainCRF(), [GOOD], [[0.0, np.nan, 1.0]], "neither None nor NaN"),
        (crf.ChainCRF(), [GOOD], [np.ones((3, 2), bool)], "`labels` must say"),
        (crf.ChainCRF(labels="aab"), [GOOD], [LABELS], "labels must be distinct"),
        (crf.ChainCRF(l2=-1), [GOOD], [LABELS], "l2 must be a finite number"),
        (crf.ChainCRF(max_iter=0), [GOOD], [LABELS], "max_iter must be an integer of at least 1"),
        (crf.ChainCRF(bias_tying=[0, 1, 2]), [GOOD], [LABELS], r"bias_tying has shape \(3,\)"),
        (crf.ChainCRF(bias_tying=-2), [GOOD], [LABELS], "bias_tying holds -2"),
        (crf.ChainCRF(bias_tying=0.5), [GOOD], [LABELS], "bias_tying must hold integers"),
        (crf.ChainCRF(stay_tying=0), [GOOD], [LABELS], "stay_tying is given, but .* no stay"),
        (crf.ChainCRF(stay_features=[2]), [GOOD], [LABELS], "stay_features holds 2"),
        (
            crf.SparseChainCRF(graph=ALTERNATING),
            [GOOD] * 2,
            [LABELS, "aab"],
            "sequence 1: .*no path",
        ),
        (crf.SparseChainCRF(graph=ALTERNATING), [GOOD], ["aaa"], "graph has 2 labels"),
        (crf.SemiMarkovCRF(max_duration=2), [GOOD] * 2, [LABELS, "aaa"], "sequence 1: .*max_dur"),
        (crf.SemiMarkovCRF(max_duration=0), [GOOD], [LABELS], "min_duration <= max_duration"),
        (crf.SemiMarkovCRF(max_duration=9), [GOOD], [[crf.Span(1, 5, "a")]], "outside 0 to 3"),
        (crf.MEMM(), [GOOD] * 2, [LABELS, [None] * 3], "sequence 1: a MEMM needs a label"),
        (crf.HMM(emission="discrete"), [[[0]], [[0.5]]], ["a", "b"], "sequence 1 .* integers"),
        (crf.HMM(duration="minimum"), [GOOD], [LABELS], "duration_frames must be"),
        (crf.HMM(), [GOOD], None, "there are no labels"),
        (crf.LogisticRegression(), GOOD * np.nan, LABELS, r"X has a NaN .* at \[0, 0\]"),
        (crf.PairwiseCRF(edges=[[0, 1], [1, 0]]), GOOD, ["ab"] * 3, "no pair twice"),
        (crf.PairwiseCRF(edges=[[0, 2]]), GOOD, ["ab"] * 3, "edges holds 2"),
        (crf.PairwiseCRF(), GOOD, ["ab", "a", "ab"], "y of example 1 has 1 labels"),
        (crf.PairwiseCRF(), GOOD, [0, 1, 0], "lists of"),
        (crf.FactorialCRF(), [GOOD], [LABELS], "y of sequence 0 must be a list of pairs"),
        (crf.ParseCRF(), [np.ones((3, 2, 1))], [TREE], r"sequence 0 has shape \(3, 2, 1\)"),
        (crf.ParseCRF(), [np.ones((3, 3, 1))], [[*TREE, (1, 3, "a")]], "sequence 0: .*no path"),
        (crf.ContinuousCRF(), [GOOD], [[0, np.nan, 1]], "y of sequence 0 has a NaN"),
        (crf.FeatureFunctionCRF(), ["abc"], [LABELS], "one or more callables"),
        (crf.FeatureFunctionCRF(functions=[lambda *_: np.nan]), ["abc"], [LABELS], "sequence 0"),
    ],
)
def test_bad_options_and_targets(model, X, y, message):
    with pytest.raises(InputError, match=message):
        model.fit(X, y)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: crf.StateGraph([0, 1], [1]), r"targets has shape \(1,\)"),
        (lambda: crf.StateGraph([0, 2], [1, 0], labels=[0, 0]), "sources holds 2"),
        (lambda: crf.StateGraph([0], [-1]), "negative index"),
        (lambda: crf.StateGraph([0], [0], initial=[False]), "initial allows no state"),
        (lambda: crf.best_path([[0, np.nan]], np.eye(2)), r"unary has a NaN or \+inf"),
        (lambda: crf.path_marginals(GOOD, np.eye(3)), r"transition has shape \(3, 3\)"),
        (lambda: crf.ChainCRF().set_params(l3=1), "no option 'l3'"),
    ],
)
def test_bad_arguments(call, message):
    with pytest.raises(InputError, match=message):
        call()


@pytest.mark.parametrize("method", ["predict", "predict_marginals"])
def test_predictions_name_the_sequence_with_no_path(method):
    model = crf.SparseChainCRF(graph=ALTERNATING).fit([GOOD], [LABELS])
    with pytest.raises(InputError, match=r"sequence 0: .* admit no path"):
        getattr(model, method)([GOOD[:2], GOOD], ["aa", LABELS])


@pytest.mark.parametrize("model", [crf.ChainCRF(), crf.HMM(), crf.LogisticRegression()], ids=repr)
def test_an_unfitted_model_says_so(model, tmp_path):
    for call in (lambda: model.predict([GOOD]), lambda: model.save(tmp_path / "model")):
        with pytest.raises(MircrfError, match="not fitted"):
            call()


def test_a_failed_fit_leaves_the_model_as_it_was():
    model = crf.ChainCRF().fit([GOOD], [LABELS])
    before = model.predict([GOOD])[0].tolist()
    with pytest.raises(InputError, match=r"the bias block has shape \(3,\)"):
        model.fit([GOOD], ["xyx"], initial_weights={"bias": [0, 0, 0]})
    assert model.predict([GOOD])[0].tolist() == before


@pytest.mark.filterwarnings("ignore::RuntimeWarning")
@pytest.mark.parametrize("method", ["predict", "predict_marginals"])
def test_overflow_is_an_error_not_an_answer(either_recursion, method):
    model = crf.ChainCRF().fit([GOOD], [LABELS])
    model.weights_["observation"][:] = 10
    with pytest.raises(InputError, match="sequence 1: the scores overflow"):
        getattr(model, method)([np.float32(GOOD), np.full((3, 2), 3e38, np.float32)])


def test_edits_after_fitting_are_checked_before_a_kernel_sees_them():
    model = crf.SparseChainCRF(graph=ALTERNATING).fit([GOOD], [LABELS])
    with pytest.raises(InputError, match="the graph has 4 kinds, but the model only 2"):
        model.set_params(graph=crf.StateGraph.of_order(2, 1)).predict([GOOD])
    model = crf.ChainCRF().fit([GOOD], [LABELS])
    model.weights_["transition"] = np.zeros((1, 1))
    with pytest.raises(InputError, match=r"the transition block has shape \(1, 1\)"):
        model.predict([GOOD])
