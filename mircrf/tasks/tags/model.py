"""A tag model: a pairwise CRF with a node for each tag, over the statistics of a whole clip."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal

import numpy as np

from mircrf.crf import PairwiseCRF
from mircrf.features import FrontEnd
from mircrf.features.mood import MOOD_FRONT_END, MoodFrames
from mircrf.features.scaling import Scaling
from mircrf.storage.model_file import Arrays, Header, StoredModel

FEW_TAGS = 12  # up to here, all sets of tags can be summed quickly
Graph = Literal["independent", "tree", "full"]


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["scaling"] = header["features"], {}
    arrays["scaling/mean"], arrays["scaling/deviation"] = arrays["scaling"]


@dataclass(frozen=True)
class TagModel(StoredModel):
    """`gain` multiplies the scaled features, which gives their weights a penalty of their own."""

    TASK, UPGRADES = "tags", (_from_format_1,)

    tags: tuple[str, ...]
    scaling: Scaling
    gain: float
    crf: PairwiseCRF
    front_end: FrontEnd[MoodFrames] | None = MOOD_FRONT_END  # None if fitted on a plain table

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

    def check(self) -> None:
        expected = [0, 1], len(self.tags), len(self.scaling.mean)
        if (self.crf.labels_, self.crf.n_nodes_, self.crf.n_features_) != expected:
            raise ValueError("its CRF expects other tags or features")


load_model = TagModel.load


def fit_model(
    features: np.ndarray,
    present: np.ndarray,
    tags: Sequence[str],
    graph: Graph,
    *,
    l2: float,
    pair_l2: float,
) -> TagModel:
    """From (clips, dims) `features` and (clips, tags) booleans. It is given no front end."""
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
    return TagModel(tuple(tags), scaling, gain, crf, front_end=None)


def _only_when_present(shape: tuple[int, ...], n_nodes: int) -> np.ndarray:
    """Weights for a tag, or both tags of a pair, being present. Any more would be redundant."""
    tying = np.full((*shape, *[2] * n_nodes), -1, np.int32)
    tying.reshape(-1, 2**n_nodes)[:, -1] = np.arange(np.prod(shape))
    return tying
