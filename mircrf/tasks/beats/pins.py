"""Beats and bar lines that the user knows."""

import os
from collections.abc import Iterable
from typing import Any, NamedTuple, Self

import numpy as np

from mircrf.errors import InputError
from mircrf.io.beats import read_beats
from mircrf.io.corrections import Corrections
from mircrf.music.beat import Beat
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.states import MIN_BPM

Fix = PathLike | Corrections | Iterable[Beat | tuple[float, int | None] | float]
_SAME_BEAT, _SHORTEST_BEAT, _LONGEST_BEAT = 0.07, 0.15, 1.1 * 60 / MIN_BPM  # in seconds


class Pins(NamedTuple):
    """In time order. A position of 0 is left to the model."""

    times: np.ndarray = np.empty(0)
    positions: np.ndarray = np.empty(0, int)

    @classmethod
    def of(cls, fix: Fix | None, downbeats: Iterable[float], longest_bar: int) -> Self:
        """A downbeat overrules the fixed beat that it falls on."""
        name = "fix"
        if isinstance(fix, str | os.PathLike):
            name, fix = os.fspath(fix), read_beats(fix)
        fixed = _checked(() if fix is None else fix, name, "beats, times or (time, position)")
        lines = [(time, 1) for time, _ in _checked(downbeats, "downbeats", "a list of times")]
        times, positions = np.reshape(sorted({*fixed, *lines}), (-1, 2)).T
        if (late := positions > longest_bar).any():
            place = f"position {positions[late][0]:g} at {times[late][0]:g} s"
            raise InputError(f"{name}: {place} is beyond a bar of {longest_bar} beats")
        kept = np.diff(times, prepend=-1) > _SAME_BEAT
        for time, _ in lines:
            beat = np.flatnonzero(kept & (times <= time))[-1]
            times[beat], positions[beat] = time, 1
        times, positions = times[kept], positions[kept].astype(int)
        for first in np.flatnonzero(np.diff(times) < _SHORTEST_BEAT):
            pair = f"{times[first]:g} and {times[first + 1]:g} s"
            raise InputError(f"the pins at {pair} are too close together to be two beats")
        return cls(times, positions)

    def between(self, start: float, end: float) -> Self:
        inside = (self.times >= start) & (self.times <= end)
        return type(self)(self.times[inside], self.positions[inside])

    def whole_beats(self) -> tuple[np.ndarray, np.ndarray]:
        """The starts and ends of the beats that are pinned at both, so that none comes between."""
        gaps, before, after = np.diff(self.times), self.positions[:-1], self.positions[1:]
        counts_on = (gaps < _LONGEST_BEAT) & ((after == before + 1) | (before * after == 0))
        ends_bar = (after == 1) & (gaps < 1.5 * np.append(0, gaps * counts_on)[:-1])
        return self.times[:-1][counts_on | ends_bar], self.times[1:][counts_on | ends_bar]


def _checked(items: Any, name: str, expected: str) -> list[tuple[float, int]]:
    def pin(item: Any) -> tuple[float, int]:
        time, position = (
            (item.time, item.position)
            if isinstance(item, Beat)
            else (item if np.ndim(item) else (item, None))
        )
        if not 0 <= time < np.inf:
            raise InputError(f"{name}: times are seconds from 0, not {time!r}")
        if position is not None and not (position >= 1 and position % 1 == 0):
            raise InputError(f"{name}: a position counts from 1, and cannot be {position!r}")
        return float(time), int(position or 0)

    try:
        return [pin(item) for item in items]
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{name} takes {expected}") from error
