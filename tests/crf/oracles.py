"""Tiny problems for every model, and each model's formula written out over all its structures.

An oracle takes a model and one example and yields ``(labels, score)`` for every structure, hidden
parts included. It shares no code with the library.
"""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise, product
from typing import Any

import numpy as np
import pytest
from hypothesis import HealthCheck, settings
from scipy.special import log_softmax

from mircrf import crf

DIMS = 3
# The same examples on every run. The first call of a kernel compiles it, so nothing is timed.
SEEDED = settings(
    derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck)
)


def frame_score(w, x, path):
    own = sum(x[t] @ w["observation"][:, y] + w["bias"][y] for t, y in enumerate(path))
    return own + w["start"][path[0]] + w["end"][path[-1]]


def chain(model, x):
    w, hidden = model.weights_, getattr(model, "n_hidden", 1)
    for path in product(range(len(w["bias"])), repeat=len(x)):
        score = frame_score(w, x, path)
        for t, (before, after) in enumerate(pairwise(path), 1):
            score += w["transition"][before, after]
            if model.stay_features and before == after:
                score += x[t, model.stay_features] @ w["stay"][:, after]
            if model.transition_features:
                score += x[t, model.transition_features] @ w["transition_feature"][:, before, after]
        yield [state // hidden for state in path], score


def kernel_features(model, x):
    distances = ((x[..., None, :] - model.landmarks_) ** 2).sum(axis=-1)
    return np.exp(-model.gamma_ * distances) @ model.projection_


def logistic(model, x):
    yield from enumerate(x @ model.weights_["observation"] + model.weights_["bias"])


def memm(model, x):
    w = model.weights_
    for path in product(range(len(w["bias"])), repeat=len(x)):
        score = 0
        for t, y in enumerate(path):
            local = x[t] @ w["observation"] + w["bias"] + w["end"] * (t == len(x) - 1)
            score += log_softmax(local + (w["transition"][path[t - 1]] if t else w["start"]))[y]
        yield path, score


def sparse_chain(model, x):
    w, graph = model.weights_, model.graph
    walks = [([state], 0.0) for state in np.flatnonzero(graph.initial)]
    for z in x[1:, model.transition_features]:
        kind_scores = w["transition"] + z @ w["transition_feature"]
        walks = [
            ([*states, graph.targets[edge]], score + kind_scores[graph.kinds[edge]])
            for states, score in walks
            for edge in np.flatnonzero(graph.sources == states[-1])
        ]
    for states, score in walks:
        if graph.final[states[-1]]:
            yield graph.labels[states], score + frame_score(w, x, graph.labels[states])


def segmentations(model, x):
    w, n = model.weights_, len(model.labels_)
    least, most = (np.broadcast_to(d, n) for d in (model.min_duration, model.max_duration))
    for cuts in product([False, True], repeat=len(x) - 1):
        bounds = list(pairwise([0, *(np.flatnonzero(cuts) + 1).tolist(), len(x)]))
        for labels in product(range(n), repeat=len(bounds)):
            spans = [crf.Span(*bound, y) for bound, y in zip(bounds, labels, strict=True)]
            if any(not least[y] <= end - start <= most[y] for start, end, y in spans):
                continue
            if not model.repeat_labels and any(a == b for a, b in pairwise(labels)):
                continue
            score = frame_score(w, x, frame_labels(spans))
            score += sum(w["transition"][pair] for pair in pairwise(labels))
            for start, end, y in spans:
                score += w["duration"][end - start - 1, y]
                if model.opening_features:
                    score += x[start, model.opening_features] @ w["opening"][:, y]
                    whole = np.array(model.segment_features)[:, end - start - 1]
                    score += x[start, whole] @ w["segment"][:, y]
            yield spans, score


def frame_labels(spans):
    return [y for start, end, y in spans for _ in range(start, end)]


def hidden(model, x):
    w = model.weights_
    for y in range(len(model.labels_)):
        observation = w["observation"][:, y] if model.observation_per_label else w["observation"]
        for path in product(range(model.n_hidden), repeat=len(x)):
            score = sum(x[t] @ observation[:, h] + w["bias"][y, h] for t, h in enumerate(path))
            yield y, score + sum(w["transition"][y][pair] for pair in pairwise(path))


def factorial(model, x):
    w = model.weights_
    for path in product(product(*model.labels_), repeat=len(x)):
        score = sum(w["coupling"][pair] for pair in path)
        for name, half in zip(["first", "second"], zip(*path, strict=True), strict=True):
            score += sum(x[t] @ w[f"{name}_observation"][:, y] for t, y in enumerate(half))
            score += sum(w[f"{name}_transition"][pair] for pair in pairwise(half))
        yield path, score


def rises(previous, label, x, i):
    return x[i][0] * (label - (-1 if previous is None else previous))


def echoes(previous, label, x, i):
    return (previous == label) * x[i - 1][1] + x[i][2] * label**2


def functions(model, x):
    for path in product(model.labels_, repeat=len(x)):
        steps = enumerate(pairwise([None, *path]))
        totals = np.sum([[f(a, b, x, i) for f in model.functions] for i, (a, b) in steps], axis=0)
        yield path, totals @ model.weights_["function"]


def nodes(model, x):
    w = model.weights_
    for labels in product(model.labels_, repeat=model.n_nodes_):
        score = sum(x @ w["observation"][:, v, y] + w["bias"][v, y] for v, y in enumerate(labels))
        pairs = [w["pair"][e, labels[u], labels[v]] for e, (u, v) in enumerate(model.edges_)]
        yield labels, score + sum(pairs)


def trees(model, x):
    w = model.weights_

    def subtrees(start, end, y):
        node, own = crf.Span(start, end, y), x[start, end - 1] @ w["observation"][:, y]
        if end - start == 1:
            yield [node], own + w["leaf"][y]
        for split, (rule, (parent, left, right)) in product(
            range(start + 1, end), enumerate(model.rules)
        ):
            if parent == y:
                here = own + w["rule"][rule] + x[split, end - 1] @ w["right_child"][:, right]
                halves = product(subtrees(start, split, left), subtrees(split, end, right))
                yield from (([node, *a, *b], here + s + t) for (a, s), (b, t) in halves)

    for y in model.labels_:
        yield from ((tree, score + w["root"][y]) for tree, score in subtrees(0, len(x), y))


def sequences(random):
    return [random.normal(size=(n, DIMS)) for n in random.integers(1, 5, 3)]


def rows(random):
    return random.normal(size=(3, DIMS))


def charts(random):
    return [random.normal(size=(n, n, DIMS)) for n in random.integers(1, 5, 3)]


def random_graph(random):
    """State 0 may start, stay and end, so there is always a path."""
    sources, targets = np.nonzero(
        (random.random((5, 5)) < 0.4) | (np.arange(25) == 0).reshape(5, 5)
    )
    order, ends = (
        random.permutation(len(sources)),
        (random.random((2, 5)) < 0.6) | (np.arange(5) == 0),
    )
    return crf.StateGraph(
        sources[order],
        targets[order],
        labels=random.integers(3, size=5),
        kinds=random.integers(4, size=len(sources)),
        initial=ends[0],
        final=ends[1],
    )


def random_forest(random):
    names = random.permutation(5)
    edges = [random.permutation(names[[v, random.integers(v)]]) for v in range(1, 5)]
    return random.permutation(edges)[: random.integers(5)]


@dataclass
class Case:
    build: Callable[[np.random.Generator], Any]
    oracle: Callable
    inputs: Callable = sequences
    open_target: Any = None  # one that rules nothing out

    def draw(self, seed, spread=1.0):
        """A model with random weights, and three examples."""
        random = np.random.default_rng(seed)
        model, X = self.build(random), self.inputs(random)
        layout = model._loss(X, [self.open_target] * len(X)).layout
        model.weights_ = layout.expand(spread * random.normal(size=layout.size))
        return model, X, random


def fixed(cls, **options):
    return lambda random: cls(**{"labels": range(3), **options})


def semi_markov(model, x):
    return ((frame_labels(spans), score) for spans, score in segmentations(model, x))


RULES = [(1, 0, 1), (0, 0, 0), (1, 1, 0), (0, 1, 1), (1, 1, 1)]
CASES = {
    "chain": Case(fixed(crf.ChainCRF), chain),
    "stay": Case(fixed(crf.ChainCRF, stay_features=[2, 0]), chain),
    "tied": Case(
        lambda random: crf.ChainCRF(
            labels=range(3),
            observation_tying=random.integers(-1, 4, (DIMS, 3)),
            transition_tying=random.integers(-1, 3, (3, 3)),
            start_tying=-1,
            stay_features=[1],
            stay_tying=0,
        ),
        chain,
    ),
    "varying": Case(fixed(crf.ChainCRF, stay_features=[0], transition_features=[1, 2]), chain),
    "latent": Case(fixed(crf.LatentDynamicCRF, labels=range(2), n_hidden=2), chain),
    "kernel": Case(
        fixed(crf.KernelCRF, n_landmarks=3), lambda m, x: chain(m, kernel_features(m, x))
    ),
    "memm": Case(fixed(crf.MEMM), memm),
    "sparse": Case(
        lambda random: crf.SparseChainCRF(
            labels=range(3), graph=random_graph(random), transition_features=[1]
        ),
        sparse_chain,
    ),
    "functions": Case(fixed(crf.FeatureFunctionCRF, functions=[rises, echoes]), functions),
    "factorial": Case(fixed(crf.FactorialCRF, labels=[range(2), range(2)]), factorial),
    "segments": Case(
        fixed(crf.SemiMarkovCRF, min_duration=[1, 2, 1], max_duration=[2, 3, 1]), semi_markov
    ),
    "segment features": Case(
        fixed(
            crf.SemiMarkovCRF,
            max_duration=3,
            repeat_labels=True,
            opening_features=[1],
            segment_features=[[0, 1, 2], [2, 2, 0]],
        ),
        semi_markov,
    ),
    "hidden": Case(fixed(crf.HiddenCRF, n_hidden=2), hidden),
    "hidden per label": Case(fixed(crf.HiddenCRF, n_hidden=2, observation_per_label=True), hidden),
    "logistic": Case(fixed(crf.LogisticRegression), logistic, rows),
    "kernel logistic": Case(
        fixed(crf.KernelLogisticRegression), lambda m, x: logistic(m, kernel_features(m, x)), rows
    ),
    "forest": Case(
        lambda random: crf.PairwiseCRF(labels=range(3), edges=random_forest(random)),
        nodes,
        rows,
        [None] * 5,
    ),
    "parse": Case(fixed(crf.ParseCRF, labels=range(2), rules=RULES), trees, charts),
}


def noisy_chains(seed=0, n=20, length=15, dims=4, n_labels=3):
    """Sticky labels, and features in [0, 1] that half reveal them."""
    random = np.random.default_rng(seed)
    y = [np.cumsum(random.random(length + i % 3) < 0.3) + random.integers(9) for i in range(n)]
    y = [labels % n_labels for labels in y]
    return [0.7 * random.random((len(t), dims)) + 0.3 * np.eye(dims)[t] for t in y], y


def assert_gradient_matches(evaluate, weights, random):
    gradient = evaluate(weights)[1]
    for step in 1e-6 * random.normal(size=(3, len(weights))):
        rise = evaluate(weights + step)[0] - evaluate(weights - step)[0]
        assert rise / 2e-6 == pytest.approx(gradient @ step / 1e-6, rel=1e-5, abs=1e-6)
