"""The measures of tagging."""

from collections.abc import Sequence

import numpy as np
from scipy.stats import rankdata

from mircrf.experiments.clips import Placement
from mircrf.experiments.jackknife import pseudo_values
from mircrf.experiments.results import ScoredTrack
from mircrf.tasks.tags.model import TagModel

HEADLINE = ("log_likelihood", "auc", "f", "exact_match")


def scored(
    model: TagModel, placements: Sequence[Placement], features: np.ndarray, truth: np.ndarray
) -> list[ScoredTrack]:
    """AUC is the mean over tags, and F is over all decisions together."""
    probabilities, chosen = model.infer(features)
    likelihoods = model.crf.log_likelihood(model.inputs(features), truth.astype(int))
    # With two clips on each side, a tag still has an AUC when one is left out.
    ranked = np.minimum(truth.sum(axis=0), (~truth).sum(axis=0)) >= 2

    def measure(clips: np.ndarray) -> dict[str, float]:
        found, wanted = chosen[clips], truth[clips]
        scores = {
            "log_likelihood": likelihoods[clips].mean(),
            "f": 2 * (found & wanted).sum() / max(found.sum() + wanted.sum(), 1),
            "exact_match": (found == wanted).all(axis=1).mean(),
        }
        if ranked.any():
            scores["auc"] = areas(wanted[:, ranked], probabilities[clips][:, ranked]).mean()
        return scores

    pairs = zip(placements, pseudo_values(measure, len(truth)), strict=True)
    return [ScoredTrack(clip.id, clip.group, 1.0, scores) for clip, scores in pairs]


def areas(truth: np.ndarray, probabilities: np.ndarray) -> np.ndarray:
    """Each column's AUC from its ranks. scikit-learn's is too slow to call once for each clip."""
    positives = truth.sum(axis=0)
    wins = (rankdata(probabilities, axis=0) * truth).sum(axis=0) - positives * (positives + 1) / 2
    return wins / (positives * (len(truth) - positives))
