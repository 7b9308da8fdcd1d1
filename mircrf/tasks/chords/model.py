"""A chord model: a chain CRF, and the networks that feed it if it has any."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.features.chords import SETTINGS, ChordFeatures
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model
from mircrf.tasks.chords.feature_functions import observation_count, observations, weight_shapes
from mircrf.tasks.chords.own_features import Function, OwnFeature
from mircrf.tasks.chords.states import LABELS, STATE_COUNT, vocabulary_named

FORMAT_VERSION = 2  # adds the user's feature functions; a model with none is still written as 1
SHIPPED_MODEL = Path(__file__).with_name("chords.model")


@dataclass(frozen=True)
class ChordModel:
    """`provenance` records the recipe and the data that made it."""

    crf: ChainCRF
    networks: list[Arrays]
    vocabulary: str
    provenance: dict[str, Any] = field(default_factory=dict)
    own: Sequence[OwnFeature] = ()

    def infer(
        self, features: ChordFeatures, allowed: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Marginals (frames, states) within `allowed`, and each frame's change feature."""
        vocabulary = vocabulary_named(self.vocabulary)
        masks = None if allowed is None else [vocabulary.merge(allowed)]
        observed = observations(features, self.networks, allowed, self.own)
        [marginals] = self.crf.predict_marginals([observed], masks)
        probabilities = np.zeros((len(features), STATE_COUNT), np.float32)
        probabilities[:, vocabulary.states] = marginals
        return probabilities, observed[:, -1].copy()

    def save(self, path: PathLike) -> None:
        crf_header, crf_arrays = self.crf._get_state()
        header = {
            "features": SETTINGS,
            "vocabulary": self.vocabulary,
            "networks": len(self.networks),
            "provenance": self.provenance,
            "crf": crf_header,
        }
        if self.own:
            header["functions"] = [{"name": f.name, "width": f.width} for f in self.own]
        arrays = nested("crf", crf_arrays)
        for index, weights in enumerate(self.networks):
            arrays |= nested(f"network{index}", weights)
        write_model(path, header, arrays, task="chords", version=2 if self.own else 1)


def load_model(
    path: PathLike | None = None, functions: Mapping[str, Function] | None = None
) -> ChordModel:
    """The model in a file, or the shipped one.

    A file only names the user's feature functions. The caller must hand them over, by those names.
    """
    if path is None:
        return _shipped_model()
    return read_model(path, partial(_build, functions or {}), task="chords", version=FORMAT_VERSION)


@cache
def _shipped_model() -> ChordModel:
    return load_model(SHIPPED_MODEL)


def state_labels(vocabulary: str) -> list[str]:
    return [LABELS[state] for state in vocabulary_named(vocabulary).states]


def _build(functions: Mapping[str, Function], header: dict[str, Any], arrays: Arrays) -> ChordModel:
    if header["features"] != SETTINGS:
        raise ValueError(f"it needs the features {header['features']}")
    networks = [_checked(within(f"network{index}", arrays)) for index in range(header["networks"])]
    crf = ChainCRF._from_state(header["crf"], within("crf", arrays))
    if list(crf.labels_) != state_labels(header["vocabulary"]):
        raise ValueError("its labels are not those of its vocabulary")
    own = [_own_feature(entry, functions) for entry in header.get("functions", ())]
    if crf.n_features_ != observation_count(learned=bool(networks)) + sum(f.width for f in own):
        raise ValueError("its CRF expects other features")
    return ChordModel(crf, networks, header["vocabulary"], header["provenance"], own)


def _own_feature(entry: dict[str, Any], functions: Mapping[str, Function]) -> OwnFeature:
    if (name := entry["name"]) not in functions:
        raise ValueError(
            f"it needs the feature function {name!r}, and no model can run code; if you trust that "
            "function, name it with --function, or in a recipe's features.functions"
        )
    return OwnFeature(name, entry["width"], functions[name])


def _checked(weights: Arrays) -> Arrays:
    expected = weight_shapes(len(weights["bias"]), hears_spectrum="spectrum.in" in weights)
    if {name: weight.shape for name, weight in weights.items()} != expected:
        raise ValueError("a network's weights have the wrong shapes")
    return {name: weight.astype(np.float32, copy=False) for name, weight in weights.items()}
