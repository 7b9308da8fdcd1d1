"""A CRF over context-free parses."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf import checks
from mircrf.crf.inference.kernels.parse import ParseScores, infer
from mircrf.crf.models.batch import Batch
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.labels import Span, check_spans, choose_labels, encode, to_mask
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class ParseCRF(DiscreteModel):
    """A CRF over the labelled binary trees above a sequence of tokens.

    A node with label y, over a span with features x, scores ``x . observation[:, y]``; also
    ``x . right_child[:, y]`` if it is a right child, and ``root[y]`` if it is the root. A leaf
    adds ``leaf[y]``, any other node the `rule` weight of its and its children's labels. A
    sentence costs ``tokens**3 * rules``.

    An item of X is (tokens, tokens, dims), where ``x[first, last]`` describes the span from
    token `first` to token `last` inclusive; entries below the diagonal are not used. It may also
    be a sparse (tokens * tokens, dims) matrix of the same rows. An item of y is a list of `Span`
    that the tree must contain. The nodes it omits, and labels given as None, are summed out.

    Parameters
    ----------
    rules : list of (parent, left, right) labels, optional
        By default every triple, in lexical order of `labels_`.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`.
    """

    rules: Sequence[tuple[Any, Any, Any]] | None = None
    observation_tying: ArrayLike | None = None
    right_child_tying: ArrayLike | None = None
    root_tying: ArrayLike | None = None
    leaf_tying: ArrayLike | None = None
    rule_tying: ArrayLike | None = None

    _CONSTRAINTS = "the rules and the spans given"

    def predict(self, X: Any, allowed: Any = None) -> list[list[Span]]:
        """Return the nodes of each sentence's best tree, parents first and left to right."""

        def decode(scores: ParseScores, batch: Batch) -> list[list[Span]]:
            best = self._solve(scores, batch, best=True)
            return list(map(self._nodes, self._posteriors(best, batch)))

        return self._apply(decode, X, allowed)

    def predict_consensus(self, X: Any, allowed: Any = None) -> list[list[Span]]:
        """As `predict`, but the tree that is expected to have the most right nodes."""

        def decode(scores: ParseScores, batch: Batch) -> list[list[Span]]:
            marginals = self._solve(scores, batch)
            gains = ParseScores(marginals.unary, *(np.zeros_like(part) for part in scores[1:]))
            best = self._solve(gains, batch, best=True)
            return list(map(self._nodes, self._posteriors(best, batch)))

        return self._apply(decode, X, allowed)

    def _nodes(self, chart: np.ndarray) -> list[Span]:
        found = [Span(i, j + 1, self.labels_[y]) for i, j, y in np.argwhere(chart).tolist()]
        return sorted(found, key=lambda span: (span.start, -span.end))

    def _posteriors(self, marginals: ParseScores, batch: Batch) -> list[np.ndarray]:
        charts = batch.split(marginals.unary)
        return [chart.reshape(math.isqrt(len(chart)), -1, len(self.labels_)) for chart in charts]

    def _inputs(self, X: Any, n_features: int | None) -> list[checks.Matrix]:
        charts = []
        for index, item in enumerate(checks.as_list(X, "X")):
            charts.append(_flat_chart(item, f"sequence {index}", n_features or "dims"))
            n_features = charts[0].shape[1]
        return charts

    def _choose_labels(self, y: Any) -> list[Any]:
        given = [(i, tree) for i, tree in enumerate(y) if tree is not None]
        trees = [check_spans(tree, math.inf, f"y of sequence {i}") for i, tree in given]
        named = [[span.label for span in tree] for tree in trees]
        return choose_labels(self.labels, [*named, *(self.rules or [])])

    def _mask(self, target: Any, length: int, where: str) -> np.ndarray:
        """A binary tree contains a span exactly if none of its nodes crosses it."""
        n_tokens = math.isqrt(length)
        spans = check_spans([] if target is None else target, n_tokens, where)
        allowed = to_mask([span.label for span in spans], self.labels_, len(spans), where)
        mask = np.ones((n_tokens, n_tokens, len(self.labels_)), bool)
        for (start, end, _), labels in zip(spans, allowed, strict=True):
            mask[start, end - 1] &= labels
            mask[:start, start : end - 1] = mask[start + 1 : end, end:] = False
        return mask.reshape(length, -1)

    def _rule_codes(self) -> np.ndarray:
        if self.rules is None:
            return np.indices([len(self.labels_)] * 3).reshape(3, -1).T
        codes = [encode(rule, self.labels_, "rules") for rule in self.rules]
        if not codes or any(len(rule) != 3 or rule.min() < 0 for rule in codes):
            raise InputError("rules must be one or more triples of labels (parent, left, right)")
        return np.array(codes)

    def _shapes(self) -> Shapes:
        each = (len(self.labels_),)
        spans, rules = (self.n_features_, *each), (len(self._rule_codes()),)
        return {
            "observation": spans,
            "right_child": spans,
            "root": each,
            "leaf": each,
            "rule": rules,
        }

    def _potentials(self, weights: Weights, batch: Batch) -> ParseScores:
        roots, leaves = _roots_and_leaves(batch)
        unary = batch.features @ weights["observation"]
        unary[roots] += weights["root"]
        unary[leaves] += weights["leaf"]
        return ParseScores(unary, batch.features @ weights["right_child"], weights["rule"])

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        return infer(self._rule_codes(), potentials, batch.offsets, best=best)

    def _counts(self, marginals: ParseScores, batch: Batch) -> Weights:
        roots, leaves = _roots_and_leaves(batch)
        return {
            "observation": batch.features.T @ marginals.unary,
            "right_child": batch.features.T @ marginals.right_child,
            "root": marginals.unary[roots].sum(axis=0),
            "leaf": marginals.unary[leaves].sum(axis=0),
            "rule": marginals.rule,
        }


def _flat_chart(item: Any, name: str, dims: int | str) -> checks.Matrix:
    if checks.is_sparse(item):
        rows = checks.as_features(item, name, ("spans", dims))
        if math.isqrt(rows.shape[0]) ** 2 != rows.shape[0]:
            raise InputError(f"{name} has {rows.shape[0]} rows, expected tokens * tokens")
        return rows
    chart = checks.as_finite(item, name, ("tokens", "tokens", dims))
    checks.check_shape(chart.shape, name, (len(chart), len(chart), chart.shape[2]))
    return chart.reshape(-1, chart.shape[2])


def _roots_and_leaves(batch: Batch) -> tuple[np.ndarray, np.ndarray]:
    """Their rows in the flattened charts."""
    charts = [(first, end, math.isqrt(end - first)) for first, end in pairwise(batch.offsets)]
    leaves = [np.arange(first, end, n_tokens + 1) for first, end, n_tokens in charts]
    return np.array([first + n_tokens - 1 for first, _, n_tokens in charts]), np.concatenate(leaves)
