"""One-sided trees, and a probabilistic grammar whose rules are counted."""

from collections.abc import Sequence
from itertools import product

import numpy as np

from mircrf.corpora.treebank import Tune
from mircrf.crf import ParseCRF, Span
from mircrf.music.progression import Progression, Tree
from mircrf.tasks.trees.feature_functions import Kind, kind_of

Spans = set[tuple[int, int]]
Symbol = tuple[int, int]  # a root and a `Kind`
_SMOOTHING = 0.1


def left_branching(progression: Progression) -> Spans:
    return {(0, end) for end in range(1, len(progression) + 1)}


def right_branching(progression: Progression) -> Spans:
    return {(start, len(progression)) for start in range(len(progression))}


class CountedGrammar:
    """A PCFG over chords with the rules X -> Y X and X -> X Y, the same in all twelve keys."""

    def __init__(self, tunes: Sequence[Tune]) -> None:
        # By the kind of X, the side of Y, and Y's interval and kind.
        counts = np.full((len(Kind), 2, 12, len(Kind)), _SMOOTHING)
        stops = np.full(len(Kind), _SMOOTHING)
        for tune in tunes:
            symbols, tree = _symbols(tune.progression), Tree(tune.progression.names, tune.nodes)
            for node in tune.nodes:
                if children := tree.children(node):
                    counts[_rule(*(symbols[n.head] for n in (node, *children)))] += 1
                else:
                    stops[symbols[node.head][1]] += 1
        totals = counts.sum(axis=(1, 2, 3)) + stops
        self.log_probabilities = np.log(counts / totals[:, None, None, None])

    def parse(self, progression: Progression) -> Spans:
        """The likeliest tree. The rules that end in a chord are the same in every tree."""
        leaves, n = _symbols(progression), len(progression)
        symbols = sorted(set(leaves))
        pairs = product(range(len(symbols)), repeat=2)
        rules = sorted({rule for x, y in pairs for rule in ((x, y, x), (x, x, y))})
        weights = [self.log_probabilities[_rule(*(symbols[k] for k in rule))] for rule in rules]
        crf, each = ParseCRF(rules=rules), np.zeros(len(symbols))
        crf.labels_, crf.n_features_ = list(range(len(symbols))), 1
        crf.weights_ = {"observation": each[None], "right_child": each[None], "root": each}
        crf.weights_ |= {"leaf": each, "rule": np.array(weights)}
        given = [Span(k, k + 1, symbols.index(leaf)) for k, leaf in enumerate(leaves)]
        return {(start, end) for start, end, _ in crf.predict([np.zeros((n, n, 1))], [given])[0]}


def _symbols(progression: Progression) -> list[Symbol]:
    return [(chord.root, kind_of(chord)) for chord in progression.chords]


def _rule(parent: Symbol, left: Symbol, right: Symbol) -> tuple[int, int, int, int]:
    side = int(right != parent)
    root, kind = (left, right)[side]
    return parent[1], side, (root - parent[0]) % 12, kind
