"""A tag model: a pairwise CRF with a node for each tag, over the statistics of a whole clip."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any, Literal

import numpy as np

from mircrf.crf import PairwiseCRF
from mircrf.features.mood import COLUMNS, SETTINGS
from mircrf.features.scaling import Scaling
from mircrf.storage.atomic import PathLike
from mircrf.storage.model_file import Arrays, nested, read_model, within, write_model

FORMAT_VERSION = 1
FEW_TAGS = 12  # up to here, all sets of tags can be summed quickly
Graph = Literal["independent", "tree", "full"]


@dataclass(frozen=True)
class TagModel:
    """`gain` multiplies the scaled features, which gives their weights a penalty of their own."""

    tags: tuple[str, ...]
    scaling: Scaling
    gain: float
    crf: PairwiseCRF
    provenance: dict[str, Any] = field(default_factory=dict)

    def inputs(self, features: np.ndarray) -> np.ndarray:
        return self.gain * self.scaling(features)

    def infer(self, features: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """As (clips, tags): each tag's probability, and whether it is in the likeliest set.

        On a large full graph that set cannot be found, so it is the tags more likely than not.
        """
        inputs = self.inputs(features)
        probabilities = self.crf.predict_marginals(inputs)[..., 1]
        approximate = self.crf.pseudo_likelihood
        return probabilities, probabilities > 0.5 if approximate else self.crf.predict(inputs) == 1

    def save(self, path: PathLike) -> None:
        crf_header, crf_arrays = self.crf._get_state()
        header = {
            "features": SETTINGS,
            "tags": self.tags,
            "gain": self.gain,
            "provenance": self.provenance,
            "crf": crf_header,
        }
        arrays = {"scaling": np.array(self.scaling), **nested("crf", crf_arrays)}
        write_model(path, header, arrays, task="tags", version=FORMAT_VERSION)


def fit_model(
    features: np.ndarray,
    present: np.ndarray,
    tags: Sequence[str],
    graph: Graph,
    *,
    l2: float,
    pair_l2: float,
) -> TagModel:
    """From (clips, dims) `features` and (clips, tags) booleans."""
    scaling, gain, n = Scaling.of(features), (pair_l2 / l2) ** 0.5, len(tags)
    n_edges = {"independent": 0, "tree": n - 1, "full": n * (n - 1) // 2}[graph]
    crf = PairwiseCRF(
        labels=[0, 1],
        edges=[] if graph == "independent" else graph,
        exact=graph == "full" and n <= FEW_TAGS,
        pseudo_likelihood=graph == "full" and n > FEW_TAGS,
        l2=pair_l2,
        tol=1e-4,
        max_iter=500,
        observation_tying=_only_when_present((features.shape[1], n), 1),
        bias_tying=_only_when_present((n,), 1),
        pair_tying=_only_when_present((n_edges,), 2),
    )
    counts = np.stack([(~present).sum(axis=0), present.sum(axis=0)], axis=1) + 0.5
    start = {"bias": np.log(counts / counts[:, :1])}
    crf.fit(gain * scaling(features), present.astype(int), initial_weights=start)
    return TagModel(tuple(tags), scaling, gain, crf)


def _only_when_present(shape: tuple[int, ...], n_nodes: int) -> np.ndarray:
    """Weights for a tag, or both tags of a pair, being present. Any more would be redundant."""
    tying = np.full((*shape, *[2] * n_nodes), -1, np.int32)
    tying.reshape(-1, 2**n_nodes)[:, -1] = np.arange(np.prod(shape))
    return tying


def load_model(path: PathLike) -> TagModel:
    return read_model(path, _build, task="tags", version=FORMAT_VERSION)


def _build(header: dict[str, Any], arrays: Arrays) -> TagModel:
    if header["features"] != SETTINGS:
        raise ValueError(f"it needs the features {header['features']}")
    crf = PairwiseCRF._from_state(header["crf"], within("crf", arrays))
    tags = tuple(map(str, header["tags"]))
    if (crf.labels_, crf.n_nodes_, crf.n_features_) != ([0, 1], len(tags), COLUMNS):
        raise ValueError("its CRF expects other tags or features")
    scaling = Scaling.from_array(arrays["scaling"], COLUMNS)
    return TagModel(tags, scaling, float(header["gain"]), crf, header["provenance"])
