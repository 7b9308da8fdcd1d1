"""CKY and inside-outside, for a batch of charts flattened and laid end to end."""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from mircrf.crf.inference.kernels.choices import combine, share
from mircrf.crf.inference.kernels.jit import kernel

Arrays = tuple[np.ndarray, ...]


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
    order = np.argsort(rules[:, 0], kind="stable")
    children = np.ascontiguousarray(rules[order, 1:])
    rules_of = np.searchsorted(rules[order, 0], np.arange(scores.unary.shape[1] + 1))
    scores = scores._replace(rule=scores.rule[order])
    scores = ParseScores(*(np.ascontiguousarray(part, float) for part in scores))
    counts = ParseScores(*(np.zeros(part.shape) for part in scores))
    totals = [
        _infer_sentence(_charts(scores, *rows), children, rules_of, best, _charts(counts, *rows))
        for rows in pairwise(offsets)
    ]
    return np.array(totals), counts._replace(rule=counts.rule[order.argsort()])


def _charts(scores: ParseScores, first: int, end: int) -> tuple[np.ndarray, ...]:
    n_tokens = math.isqrt(end - first)
    return *(part[first:end].reshape(n_tokens, n_tokens, -1) for part in scores[:2]), scores.rule


@kernel
def _infer_sentence(
    scores: Arrays, children: np.ndarray, rules_of: np.ndarray, best: bool, counts: Arrays
) -> float:
    """Return log Z and add the marginals to `counts`, or do so for the `best` tree alone.

    `scores` and `counts` are `ParseScores`, with charts of (first token, last token, label). Label
    y has the rules ``rules_of[y]:rules_of[y + 1]``, whose children's labels are rows of `children`.
    """
    span = scores[0]
    n_tokens, _, n_labels = span.shape
    terms = np.empty(n_tokens * len(children))
    inside, below = span.copy(), np.zeros(span.shape)
    for width in range(1, n_tokens):
        for first in range(n_tokens - width):
            last = first + width
            for y in range(n_labels):
                if span[first, last, y] > -np.inf:
                    n = _splits(terms, scores, children, rules_of, inside, first, last, y)
                    below[first, last, y] = combine(terms, n, best)
                    inside[first, last, y] += below[first, last, y]
    total = combine(inside[0, -1], n_labels, best)
    if total == -np.inf:
        return total

    used, used_right, used_rule = counts
    for y in range(n_labels):
        used[0, -1, y] = inside[0, -1, y]
    share(used[0, -1], n_labels, best, total, 1.0)
    for width in range(n_tokens - 1, 0, -1):
        for first in range(n_tokens - width):
            last = first + width
            for y in range(n_labels):
                if not used[first, last, y]:
                    continue
                n = _splits(terms, scores, children, rules_of, inside, first, last, y)
                share(terms, n, best, below[first, last, y], used[first, last, y])
                for k in range(n):
                    rule, split = rules_of[y] + k // width, first + k % width
                    used[first, split, children[rule, 0]] += terms[k]
                    used[split + 1, last, children[rule, 1]] += terms[k]
                    used_right[split + 1, last, children[rule, 1]] += terms[k]
                    used_rule[rule] += terms[k]
    return total


@kernel
def _splits(
    terms: np.ndarray,
    scores: Arrays,
    children: np.ndarray,
    rules_of: np.ndarray,
    inside: np.ndarray,
    first: int,
    last: int,
    y: int,
) -> int:
    """Score each rule of `y` at each split of the span, and return how many terms there are."""
    _, right_child, rule_scores = scores
    n = 0
    for rule in range(rules_of[y], rules_of[y + 1]):
        left, right = children[rule, 0], children[rule, 1]
        for split in range(first, last):
            terms[n] = rule_scores[rule] + inside[first, split, left]
            terms[n] += inside[split + 1, last, right] + right_child[split + 1, last, right]
            n += 1
    return n
