"""Dividing a corpus so that no artist or piece is on two sides."""

import hashlib
from collections.abc import Iterable, Mapping

import numpy as np


def stable_seed(*parts: object) -> int:
    """A seed that is the same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8])


def split_groups(groups: Iterable[str], shares: Mapping[str, float], seed: int) -> dict[str, str]:
    """The part that each group falls in. Shares that sum to less than 1 leave groups out."""
    shuffled = sorted(set(groups), key=lambda group: stable_seed(seed, group))
    ends = np.round(np.cumsum(list(shares.values())) * len(shuffled)).astype(int)
    parts = zip(shares, [0, *ends], ends, strict=False)
    return {group: part for part, start, end in parts for group in shuffled[start:end]}
