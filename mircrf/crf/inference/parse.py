"""Inference over binary parse trees, for a batch of charts flattened and laid end to end."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np


class ParseScores(NamedTuple):
    """Log potentials, or the expected count of each: the gradient of log Z."""

    unary: np.ndarray  # (first token * last token, labels): the span is a node of the tree
    right_child: np.ndarray  # likewise: it is the right child of its parent
    rule: np.ndarray  # (rules,)


def infer(
    rules: np.ndarray, scores: ParseScores, offsets: np.ndarray, *, best: bool = False
) -> tuple[np.ndarray, ParseScores]:
    """Return each sentence's log Z and the marginals, or the same of its `best` tree alone.

    `rules` has a row (parent, left, right) of labels for each rule.
    """
    from mircrf.crf.inference.kernels.parse import infer_parse

    order = np.argsort(rules[:, 0], kind="stable")
    children = np.ascontiguousarray(rules[order, 1:])
    rules_of = np.searchsorted(rules[order, 0], np.arange(scores.unary.shape[1] + 1))
    scores = scores._replace(rule=scores.rule[order])
    scores = ParseScores(*(np.ascontiguousarray(part, float) for part in scores))
    counts = ParseScores(*(np.zeros(part.shape) for part in scores))
    totals = [
        infer_parse(_charts(scores, *rows), children, rules_of, best, _charts(counts, *rows))
        for rows in pairwise(offsets)
    ]
    return np.array(totals), counts._replace(rule=counts.rule[order.argsort()])


def _charts(scores: ParseScores, first: int, end: int) -> tuple[np.ndarray, ...]:
    n_tokens = math.isqrt(end - first)
    return *(part[first:end].reshape(n_tokens, n_tokens, -1) for part in scores[:2]), scores.rule
