"""The measures of emotion tracking, over all the ratings of a fold together."""

from collections.abc import Sequence

import numpy as np

from mircrf.experiments.emotion.examples import Example, resampled
from mircrf.experiments.jackknife import pseudo_values
from mircrf.experiments.results import ScoredTrack
from mircrf.io.ratings import DIMENSIONS

HEADLINE = ("arousal_r2", "valence_r2", "arousal_rmse", "valence_rmse")
DECIMALS = dict.fromkeys(HEADLINE, 3)


def scored(
    examples: Sequence[Example],
    means: Sequence[np.ndarray],
    deviations: Sequence[np.ndarray] = (),
) -> list[ScoredTrack]:
    """r2 is the squared correlation, as the field reports it; but a negative one counts as 0."""

    def at_ratings(courses: Sequence[np.ndarray]) -> np.ndarray:
        pairs = zip(examples, courses, strict=True)
        return np.concatenate([resampled(course, e.times, e.ratings.times) for e, course in pairs])

    truth, found = np.concatenate([e.ratings.values for e in examples]), at_ratings(means)
    covered = np.abs(found - truth) <= at_ratings(deviations) if deviations else None
    owners = np.repeat(range(len(examples)), [len(e.ratings.times) for e in examples])

    def measure(clips: np.ndarray) -> dict[str, float]:
        kept, scores = np.isin(owners, clips), {}
        for column, name in enumerate(DIMENSIONS):
            wanted, given = truth[kept, column], found[kept, column]
            varies = min(wanted.std(), given.std()) > 1e-12
            scores[f"{name}_r2"] = max(np.corrcoef(wanted, given)[0, 1], 0) ** 2 if varies else 0.0
            scores[f"{name}_rmse"] = np.sqrt(np.mean((wanted - given) ** 2))
        return scores if covered is None else scores | {"within_one_sd": covered[kept].mean()}

    pairs = zip(examples, pseudo_values(measure, len(examples)), strict=True)
    return [ScoredTrack(e.placement.id, e.placement.group, 1.0, scores) for e, scores in pairs]
