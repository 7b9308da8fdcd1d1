"""The semi-Markov CRF."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from mircrf.crf.checks import as_indices
from mircrf.crf.inference.in_numpy import load_kernels
from mircrf.crf.inference.segments import SegmentScores, infer
from mircrf.crf.models import frames
from mircrf.crf.models.batch import Batch, Dataset
from mircrf.crf.models.discrete import DiscreteModel
from mircrf.crf.models.labels import Span, check_spans, choose_labels, to_mask
from mircrf.crf.models.log_linear import Shapes
from mircrf.crf.models.tying import Weights
from mircrf.errors import InputError


class SemiMarkovCRF(frames.FrameTying, DiscreteModel):
    """A CRF over ways to cut a sequence into labelled segments.

    A segment with label y that opens at frame s, lasts d frames and follows label y' scores::

        sum_{s <= t < s + d} (x_t . observation[:, y] + bias[y]) + duration[d - 1, y]
            + transition[y', y] + o_s . opening[:, y] + g_s,d . segment[:, y]

    where o and g are the opening and segment features. The first and last segment add start[y]
    and end[y]. A frame costs ``labels * (labels + max_duration)``.

    X is as for `ChainCRF`. So is y, but an item may also be a list of `Span`, which fixes the
    boundaries too; frames outside every span are open.

    Parameters
    ----------
    max_duration, min_duration : int or (labels,) of int
        In frames. They hold for the first and last segment too.
    repeat_labels : bool
        Whether neighbouring segments may have the same label, as a run longer than
        `max_duration` needs. Unless y gives spans, the cuts within a run are then summed out.
    opening_features : list of int, optional
        Columns of X that also weigh the opening of a segment at their frame.
    segment_features : (features, longest duration) of int, optional
        Columns of X that describe whole segments: feature k of the one that opens at s and lasts
        d frames is ``x[s, segment_features[k, d - 1]]``.
    labels, l2, l1, trainer, max_iter, tol, seed, n_threads, and one tying for each block
        As for `ChainCRF`.
    """

    max_duration: ArrayLike
    min_duration: ArrayLike = 1
    repeat_labels: bool = False
    opening_features: Sequence[int] | None = None
    segment_features: ArrayLike | None = None
    duration_tying: ArrayLike | None = None
    opening_tying: ArrayLike | None = None
    segment_tying: ArrayLike | None = None

    _CONSTRAINTS = "the labels allowed, min_duration, max_duration and repeat_labels"

    def predict_segments(self, X: Any, allowed: Any = None) -> list[list[Span]]:
        """Return the best segmentation of each sequence, among those `allowed`."""

        def spans(opening: np.ndarray) -> list[Span]:
            starts, codes = (axis.tolist() for axis in opening.nonzero())
            ends = [*starts[1:], len(opening)]
            return list(map(Span, starts, ends, [self.labels_[code] for code in codes]))

        def decode(scores: SegmentScores, batch: Batch) -> list[list[Span]]:
            return list(map(spans, batch.split(self._solve(scores, batch, best=True).opening)))

        return self._apply(decode, X, allowed)

    def predict_openings(self, X: Any, allowed: Any = None) -> list[np.ndarray]:
        """Return, as (frames, labels), the probability that a segment opens, given `allowed`."""
        return self._apply(lambda p, batch: batch.split(self._solve(p, batch).opening), X, allowed)

    def _learn_structure(self, data: Dataset, y: Any) -> None:
        super()._learn_structure(data, y)
        load_kernels()

    def _choose_labels(self, y: Any) -> list[Any]:
        targets = [[span.label for span in one] if _is_spans(one) else one for one in y]
        return choose_labels(self.labels, targets)

    def _mask(self, target: Any, length: int, where: str) -> np.ndarray:
        """(frames, 2, labels): whether a frame may open a segment, and may continue one."""
        if not _is_spans(target):
            return np.stack([to_mask(target, self.labels_, length, where)] * 2, axis=1)
        spans = check_spans(target, length, where)
        allowed = to_mask([span.label for span in spans], self.labels_, len(spans), where)
        mask = np.ones((length, 2, len(self.labels_)), bool)
        for (start, end, _), labels in zip(spans, allowed, strict=True):
            mask[start:end] &= labels
            mask[start + 1 : end, 0] = mask[start, 1] = mask[end : end + 1, 1] = False
        return mask

    def _restrict(self, potentials: SegmentScores, batch: Batch) -> SegmentScores:
        if batch.targets is None:
            return potentials
        return potentials._replace(
            opening=np.where(batch.targets[:, 0], potentials.opening, -np.inf),
            continuing=np.where(batch.targets[:, 1], potentials.continuing, -np.inf),
        )

    def _posteriors(self, marginals: SegmentScores, batch: Batch) -> list[np.ndarray]:
        labelled = marginals.opening + marginals.continuing
        return batch.split(labelled if batch.targets is None else labelled * batch.targets.any(1))

    def _allowed_durations(self) -> np.ndarray:
        least, most = (
            as_indices(value, name, (len(self.labels_),) if np.ndim(value) else ())
            for name, value in [
                ("min_duration", self.min_duration),
                ("max_duration", self.max_duration),
            ]
        )
        if np.any(least < 1) or np.any(least > most):
            raise InputError("durations must satisfy 1 <= min_duration <= max_duration")
        lengths = np.arange(1, most.max() + 1)[:, None]
        return np.ones(len(self.labels_), bool) & (least <= lengths) & (lengths <= most)

    def _width(self) -> int:
        tables = 2 if self.segment_features is None else len(self._allowed_durations())
        return tables * len(self.labels_)

    def _shapes(self) -> Shapes:
        dims, (longest, n) = self.n_features_, self._allowed_durations().shape
        shapes = frames.frame_shapes(dims, n) | {"transition": (n, n), "duration": (longest, n)}
        if self.opening_features is not None:
            count = frames.count_columns(self.opening_features, "opening_features", dims)
            shapes["opening"] = (count, n)
        if self.segment_features is not None:
            chosen = as_indices(
                self.segment_features, "segment_features", ("features", longest), dims
            )
            shapes["segment"] = (len(chosen), n)
        return shapes

    def _potentials(self, weights: Weights, batch: Batch) -> SegmentScores:
        opening = continuing = frames.frame_scores(weights, batch)
        if self.opening_features is not None:
            opening = opening + frames.columns(batch, self.opening_features) @ weights["opening"]
        whole = np.empty((0, 0, 0))
        if self.segment_features is not None:
            whole = frames.columns(batch, np.transpose(self.segment_features)) @ weights["segment"]
        transition = weights["transition"].copy()
        if not self.repeat_labels:
            np.fill_diagonal(transition, -np.inf)
        duration = np.where(self._allowed_durations(), weights["duration"], -np.inf)
        return SegmentScores(opening, continuing, duration, transition, whole)

    def _infer(self, potentials: Any, batch: Batch, *, best: bool = False) -> tuple[Any, Any]:
        return infer(potentials, batch.offsets, best=best)

    def _counts(self, marginals: SegmentScores, batch: Batch) -> Weights:
        counts = frames.frame_counts(marginals.opening + marginals.continuing, batch)
        counts |= {"transition": marginals.transition, "duration": marginals.duration}
        if self.opening_features is not None:
            counts["opening"] = frames.columns(batch, self.opening_features).T @ marginals.opening
        if self.segment_features is not None:
            chosen = frames.columns(batch, self.segment_features)
            counts["segment"] = np.tensordot(chosen, marginals.whole, ([0, 2], [0, 1]))
        return counts


def _is_spans(target: Any) -> bool:
    return isinstance(target, list | tuple) and any(isinstance(item, Span) for item in target)
