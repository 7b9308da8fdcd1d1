"""Sums over the paths of a dense chain that agree with labels known at some frames.

Known labels cut the chain, so only the stretches around open frames need a recursion. Everywhere
else there is one path, which is just scored and counted.
"""

from typing import Any

import numpy as np

from mircrf.crf.inference.chain import ChainScores, expectations


class Clamp:
    """The paths through the `known` labels, and `allowed` ones where those are -1.

    What does not depend on the scores is worked out once, for all the passes of a training.
    """

    def __init__(
        self, offsets: np.ndarray, known: np.ndarray, n_labels: int, allowed: Any = None
    ) -> None:
        has_step, is_known = np.ones(len(known), bool), known >= 0
        has_step[offsets[:-1]] = False
        known_step = has_step & is_known & np.roll(is_known, 1)
        open_step = has_step & ~known_step
        in_stretch = ~is_known | open_step | np.roll(open_step, -1)

        self._offsets, self._allowed, self._inside = offsets, allowed, np.flatnonzero(in_stretch)
        self._firsts = np.flatnonzero(~open_step[self._inside])
        # Flat indices, which NumPy looks up faster than pairs.
        self._frames, self._steps = np.flatnonzero(~in_stretch), np.flatnonzero(known_step)
        self._cells = self._frames * n_labels + known[self._frames]
        self._pairs = known[self._steps - 1] * n_labels + known[self._steps]
        self._moves = np.unique(self._pairs, return_counts=True)

    def expectations(self, scores: ChainScores) -> tuple[np.ndarray, ChainScores]:
        zeros: list[Any] = [None if p is None else np.zeros(p.shape, p.dtype) for p in scores]
        return self.add_expectations(scores, counts := ChainScores(*zeros), 1), counts

    def add_expectations(self, scores: ChainScores, counts: ChainScores, sign: int) -> np.ndarray:
        """Add the marginals, times `sign`, to `counts`; and return each sequence's log Z."""
        log_z = self._follow(scores, counts, sign)
        if len(inside := self._inside):
            unary = np.where(self._allowed[inside], scores.unary[inside], -np.inf)
            steps = (None if p is None else p[inside] for p in (scores.stay, scores.pairwise))
            stretches = ChainScores(unary, scores.transition, *steps)
            totals, marginals = expectations(stretches, np.append(self._firsts, len(inside)))
            log_z += self._by_sequence(inside[self._firsts], totals)
            for total, part in zip(counts, marginals, strict=True):
                if total is not None and part is not None:
                    total[slice(None) if total is counts.transition else inside] += sign * part
        return log_z

    def _follow(self, scores: ChainScores, counts: ChainScores, sign: int) -> np.ndarray:
        """Score and count the one path that there is outside the stretches."""
        n_labels, steps, pairs = len(scores.transition), self._steps, self._pairs
        log_z = self._by_sequence(steps, scores.transition.take(pairs))
        counts.transition.flat[self._moves[0]] += sign * self._moves[1]
        visits: list[Any] = [(scores.unary, counts.unary, self._frames, self._cells)]
        if scores.stay is not None:
            labels, changes = np.divmod(pairs, n_labels + 1)  # exact on the diagonal alone
            cells = (steps * n_labels + labels)[changes == 0]
            visits.append((scores.stay, counts.stay, steps[changes == 0], cells))
        if scores.pairwise is not None:
            visits.append((scores.pairwise, counts.pairwise, steps, steps * n_labels**2 + pairs))
        for table, count, frames, cells in visits:
            log_z += self._by_sequence(frames, table.take(cells))
            count.put(cells, count.take(cells) + sign)
        return log_z

    def _by_sequence(self, frames: np.ndarray, terms: np.ndarray) -> np.ndarray:
        """The sums of `terms`, which belong to these rising `frames`."""
        bounds, sums = np.searchsorted(frames, self._offsets), np.zeros(len(self._offsets) - 1)
        filled = np.diff(bounds) > 0
        sums[filled] = np.add.reduceat(terms, bounds[:-1][filled], dtype=float)
        return sums
