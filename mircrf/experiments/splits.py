"""Dividing a corpus so that no artist or piece is on two sides."""

import hashlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from mircrf.errors import InputError


@dataclass(frozen=True)
class Split:
    """Shares of the groups: for networks, for the CRF above them, and for scoring."""

    pretrain: float = 0.0
    train: float = 0.0
    test: float = 0.0

    def __post_init__(self) -> None:
        if not 0 < self.pretrain + self.train + self.test <= 1 + 1e-9:
            raise InputError("the shares must sum to more than 0 and at most 1")


def stable_seed(*parts: object) -> int:
    """A seed that is the same in every process, unlike `hash`."""
    return int.from_bytes(hashlib.sha256(repr(parts).encode()).digest()[:8])


def split_groups(groups: Iterable[str], shares: Mapping[str, float], seed: int) -> dict[str, str]:
    """The part that each group falls in. Shares that sum to less than 1 leave groups out."""
    shuffled = sorted(set(groups), key=lambda group: stable_seed(seed, group))
    ends = np.round(np.cumsum(list(shares.values())) * len(shuffled)).astype(int)
    parts = zip(shares, [0, *ends], ends, strict=False)
    return {group: part for part, start, end in parts for group in shuffled[start:end]}
