"""A tree model: one CRF for progressions whose bars are known, and one for chords alone."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cache
from pathlib import Path
from typing import Any

from mircrf.crf import ParseCRF, Span
from mircrf.io.progressions import typed_progression
from mircrf.music.progression import Node, Progression
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.trees.feature_functions import span_features

FORMAT_VERSION = 1
SHIPPED_MODEL = Path(__file__).with_name("trees.model")
_LABEL = "group"


@dataclass(frozen=True)
class TreeModel:
    """`provenance` records the recipe and the data that made it."""

    barred: ParseCRF
    plain: ParseCRF
    provenance: dict[str, Any] = field(default_factory=dict)

    def parse(self, progression: Progression) -> tuple[Node, ...]:
        crf = self.plain if progression.bars is None else self.barred
        features = [span_features(progression)]
        [spans], [chart] = crf.predict_consensus(features), crf.predict_marginals(features)
        return tuple(
            Node(start, end, end - 1, round(float(chart[start, end - 1, 0]), 3))
            for start, end, _ in spans
        )

    def save(self, path: PathLike) -> None:
        header = {"provenance": self.provenance}
        arrays: Arrays = {}
        for name, crf in (("barred", self.barred), ("plain", self.plain)):
            header[name], own = crf._get_state()
            arrays |= nested(name, own)
        write_model(path, header, arrays, task="trees", version=FORMAT_VERSION)


def fit_crf(features: Sequence[Any], trees: Sequence[Sequence[Node]], l2: float) -> ParseCRF:
    """With one label, every tree has the same rules, root and leaves, so those need no weights."""
    crf = ParseCRF(labels=[_LABEL], l2=l2, tol=1e-3, root_tying=-1, leaf_tying=-1, rule_tying=-1)
    return crf.fit(features, list(map(as_spans, trees)))


def as_spans(nodes: Sequence[Node]) -> list[Span]:
    return [Span(node.start, node.end, _LABEL) for node in nodes]


def load_model(path: PathLike | None = None) -> TreeModel:
    """The model in a file, or the shipped one."""
    if path is None:
        return _shipped_model()
    return read_model(path, _build, task="trees", version=FORMAT_VERSION)


@cache
def _shipped_model() -> TreeModel:
    return load_model(SHIPPED_MODEL)


def _build(header: dict[str, Any], arrays: Arrays) -> TreeModel:
    crfs = {}
    for name, example in (("barred", "| C |"), ("plain", "C")):
        crfs[name] = crf = ParseCRF._from_state(header[name], within(name, arrays))
        columns = span_features(typed_progression(example)).shape[1]
        if crf.labels_ != [_LABEL] or crf.n_features_ != columns:
            raise ValueError("its CRF expects other labels or features")
    return TreeModel(crfs["barred"], crfs["plain"], header["provenance"])
