"""CKY and inside-outside for one sentence. Charts are (first token, last token, label)."""

import numpy as np

from mircrf.crf.inference.kernels.choices import combine, share
from mircrf.crf.inference.kernels.jit import kernel

Arrays = tuple[np.ndarray, ...]


@kernel
def infer_parse(
    scores: Arrays, children: np.ndarray, rules_of: np.ndarray, best: bool, counts: Arrays
) -> float:
    """Return log Z and add the marginals to `counts`, or do so for the `best` tree alone.

    `scores` and `counts` are ``(span, right_child, rule)``. Label y has the rules
    ``rules_of[y]:rules_of[y + 1]``, whose left and right labels are the rows of `children`.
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
