"""A tree model: one CRF for progressions whose bars are known, and one for chords alone."""

from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mircrf.crf import ParseCRF, Span
from mircrf.features import FrontEnd
from mircrf.io.progressions import typed_progression
from mircrf.music.progression import Node, Progression
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.trees.feature_functions import SPAN_FRONT_END

SHIPPED_MODEL = Path(__file__).with_name("trees.model")
_LABEL = "group"


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"] = {"name": "spans", "version": 1}


@dataclass(frozen=True)
class TreeModel(StoredModel):
    TASK, SHIPPED, UPGRADES = "trees", SHIPPED_MODEL, (_from_format_1,)

    barred: ParseCRF
    plain: ParseCRF
    front_end: FrontEnd = SPAN_FRONT_END

    def parse(self, progression: Progression) -> tuple[Node, ...]:
        crf = self.plain if progression.bars is None else self.barred
        features = [self.front_end(progression)]
        [spans], [chart] = crf.predict_consensus(features), crf.predict_marginals(features)
        return tuple(
            Node(start, end, end - 1, round(float(chart[start, end - 1, 0]), 3))
            for start, end, _ in spans
        )

    def check(self) -> None:
        for crf, example in ((self.barred, "| C |"), (self.plain, "C")):
            columns = self.front_end(typed_progression(example)).shape[1]
            if crf.labels_ != [_LABEL] or crf.n_features_ != columns:
                raise ValueError("its CRF expects other labels or features")


load_model = TreeModel.load


def fit_crf(features: Sequence[Any], trees: Sequence[Sequence[Node]], l2: float) -> ParseCRF:
    """With one label, every tree has the same rules, root and leaves, so those need no weights."""
    crf = ParseCRF(labels=[_LABEL], l2=l2, tol=1e-3, root_tying=-1, leaf_tying=-1, rule_tying=-1)
    return crf.fit(features, list(map(as_spans, trees)))


def as_spans(nodes: Sequence[Node]) -> list[Span]:
    return [Span(node.start, node.end, _LABEL) for node in nodes]
