"""Sums over the paths of a dense chain that agree with labels known at some frames.

Known labels cut the chain, so only the stretches around open frames need a recursion. Everywhere
else there is one path, which is just scored and counted.
"""

from typing import Any

import numpy as np

from mircrf.crf.inference.chain import ChainScores, expectations


def clamped_expectations(
    scores: ChainScores, offsets: np.ndarray, known: np.ndarray, allowed: np.ndarray | None = None
) -> tuple[np.ndarray, ChainScores]:
    """`expectations` over the paths through the `known` labels, and `allowed` ones where -1."""
    has_step, is_known = np.ones(len(known), bool), known >= 0
    has_step[offsets[:-1]] = False
    known_step = has_step & is_known & np.roll(is_known, 1)
    open_step = has_step & ~known_step
    in_stretch = ~is_known | open_step | np.roll(open_step, -1)

    terms, counts = _follow(scores, known, np.flatnonzero(~in_stretch), np.flatnonzero(known_step))
    if allowed is not None and in_stretch.any():
        inside = np.flatnonzero(in_stretch)
        firsts = np.flatnonzero(~open_step[inside])
        unary = np.where(allowed[inside], scores.unary[inside], -np.inf)
        steps = (None if part is None else part[inside] for part in (scores.stay, scores.pairwise))
        stretches = ChainScores(unary, scores.transition, *steps)
        log_z, marginals = expectations(stretches, np.append(firsts, len(inside)))
        terms[inside[firsts]] += log_z
        for total, part in zip(counts, marginals, strict=True):
            if total is not None:
                total[slice(None) if total is counts.transition else inside] += part
    return np.add.reduceat(terms, offsets[:-1]), counts


def _follow(
    scores: ChainScores, path: np.ndarray, frames: np.ndarray, steps: np.ndarray
) -> tuple[np.ndarray, ChainScores]:
    """Score, frame by frame, and count what `path` does at `frames` and on entering `steps`."""
    zeros: list[Any] = [None if p is None else np.zeros(p.shape, p.dtype) for p in scores]
    terms, counts, n_labels = np.zeros(len(path)), ChainScores(*zeros), len(scores.transition)
    # Flat indices, which NumPy looks up faster than pairs.
    cells, pairs = frames * n_labels + path[frames], path[steps - 1] * n_labels + path[steps]
    terms[frames] = scores.unary.take(cells)
    counts.unary.put(cells, 1)
    terms[steps] += scores.transition.take(pairs)
    counts.transition.ravel()[:] = np.bincount(pairs, minlength=n_labels**2)
    if scores.stay is not None and counts.stay is not None:
        stays = steps[path[steps - 1] == path[steps]]
        terms[stays] += scores.stay[stays, path[stays]]
        counts.stay[stays, path[stays]] = 1
    if scores.pairwise is not None and counts.pairwise is not None:
        terms[steps] += scores.pairwise.take(steps * n_labels**2 + pairs)
        counts.pairwise.put(steps * n_labels**2 + pairs, 1)
    return terms, counts
