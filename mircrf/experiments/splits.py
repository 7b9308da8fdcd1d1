"""Dividing a corpus so that no artist or piece is on two sides."""

import hashlib
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TypeVar

import numpy as np

from mircrf.errors import InputError

Item = TypeVar("Item")


def stable_seed(*parts: object) -> int:
    """A seed that is the same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8])


def split_groups(groups: Iterable[str], shares: Mapping[str, float], seed: int) -> dict[str, str]:
    """The part that each group falls in. Shares that sum to less than 1 leave groups out."""
    shuffled = sorted(set(groups), key=lambda group: stable_seed(seed, group))
    ends = np.round(np.cumsum(list(shares.values())) * len(shuffled)).astype(int)
    parts = zip(shares, [0, *ends], ends, strict=False)
    return {group: part for part, start, end in parts for group in shuffled[start:end]}


def fold_of(groups: Iterable[str], folds: int, seed: int) -> dict[str, int]:
    """The fold of each group, from 0. Give a group once for each track, to even out the folds."""
    sizes = Counter(groups)
    if len(sizes) < folds:
        raise InputError(f"{folds} folds need as many artists, pieces or sources, not {len(sizes)}")
    filled, chosen = [0] * folds, {}
    for group in sorted(sizes, key=lambda group: (-sizes[group], stable_seed(seed, group))):
        chosen[group] = filled.index(min(filled))
        filled[chosen[group]] += sizes[group]
    return chosen


def cross_validation(
    items: Sequence[Item], groups: Sequence[str], folds: int, seed: int
) -> list[tuple[list[Item], list[Item]]]:
    """For each fold, the items to fit on and those held out. `groups` has each item's group."""
    chosen = fold_of(groups, folds, seed)
    placed = [(item, chosen[group]) for item, group in zip(items, groups, strict=True)]
    return [
        ([item for item, n in placed if n != fold], [item for item, n in placed if n == fold])
        for fold in range(folds)
    ]


def first_groups(
    items: Sequence[Item], groups: Sequence[str], share: float, seed: int
) -> list[Item]:
    """The items of a `share` of the groups, at least one. A larger share holds every smaller."""
    shuffled = sorted(set(groups), key=lambda group: stable_seed(seed, "curve", group))
    kept = set(shuffled[: max(round(share * len(shuffled)), 1)])
    return [item for item, group in zip(items, groups, strict=True) if group in kept]


def best_l2(
    merit: Callable[[float, list[Item], list[Item]], float],
    penalties: Sequence[float],
    items: Sequence[Item],
    groups: Sequence[str],
    folds: int,
    seed: int,
    mapper: Callable[..., Iterator[float]] = map,
) -> float:
    """The penalty with the highest `merit(l2, training, held_out)` over folds of the `items`.

    Folds count by their number of items, and a tie goes to the stronger penalty.
    """
    if len(totals := dict.fromkeys(sorted(penalties), 0.0)) == 1:
        return penalties[0]
    splits = cross_validation(items, groups, folds, seed)
    trials = [(l2, fold) for l2 in totals for fold in range(folds)]
    values = mapper(lambda trial: merit(trial[0], *splits[trial[1]]), trials)
    for (l2, fold), value in zip(trials, values, strict=True):
        totals[l2] += -np.inf if np.isnan(value) else value * len(splits[fold][1])
    return max(totals, key=lambda l2: (totals[l2], l2))
