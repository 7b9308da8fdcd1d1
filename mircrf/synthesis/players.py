"""Endless short takes of an instrument or a band, each as if from other players in another room."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np
import soxr

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.music.note import Note
from mircrf.synthesis.banks import HABITS, UNKNOWN, Habits, Sample, font_bank, recorded_bank
from mircrf.synthesis.degrading import MILD, degrade
from mircrf.synthesis.ensembles import play_together
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.solos import improvise, sing

SECONDS = 6
_FEWEST_NOTES = 3
_WRITTEN = 0.4  # the share of a font's solos that come from pieces, if there are any
_TRIES = 30

Kind = Literal["recorded", "resampled", "rendered", "sung", "mixed"]
Performer = Callable[[], np.ndarray]


@dataclass(frozen=True)
class Player:
    """`files` are recordings, to take excerpts or single notes from, or one sound font.

    Solos that are mixed name their `instruments`, one for each file.
    """

    instrument: str
    kind: Kind
    files: tuple[Path, ...] = ()
    instruments: tuple[str, ...] = ()


def takes(
    player: Player, count: int, rng: np.random.Generator, pieces: Sequence[np.ndarray] = ()
) -> Iterator[np.ndarray]:
    """`count` takes of `SECONDS`, or none from a font that lacks the instrument.

    A font also plays from `pieces`, each of which has a `Note` in every row.
    """
    habits = HABITS.get(player.instrument, UNKNOWN)
    play: Performer | None = partial(sing, SECONDS, rng)
    if player.kind == "rendered":
        play = _on_a_font(player, habits, pieces, rng)
    elif player.kind != "sung":
        play = _from_recordings(player, habits, rng)
    if play:
        for _ in range(count):
            yield degrade(play(), SAMPLE_RATE, rng, replace(MILD, body=habits.body))


def _from_recordings(player: Player, habits: Habits, rng: np.random.Generator) -> Performer:
    def together() -> np.ndarray:
        names = rng.permutation(list(solos))[: rng.integers(2, 5)]
        stems = (_excerpt(solos[name], rng) for name in names)
        return np.sum([x * rng.lognormal(0, 0.25) / max(x.std(), 1e-9) for x in stems], axis=0)

    recordings = [load_audio(file, None, rate=SAMPLE_RATE) for file in player.files]
    if player.kind == "mixed":
        solos = defaultdict(list)
        for name, recording in zip(player.instruments, recordings, strict=True):
            solos[name].append(recording)
        return together
    if player.kind == "resampled":
        bank = recorded_bank(recordings, habits)
        if len(bank) >= _FEWEST_NOTES:
            return lambda: improvise(bank, habits, SECONDS, rng)
    return lambda: _excerpt(recordings, rng)


def _excerpt(recordings: Sequence[np.ndarray], rng: np.random.Generator) -> np.ndarray:
    """A random stretch, played faster or slower by about a semitone."""
    lengths = np.array([len(recording) for recording in recordings])
    recording = recordings[rng.choice(len(lengths), p=lengths / lengths.sum())]
    speed = 2 ** (rng.normal(0, 1) / 12)
    count = int(SECONDS * SAMPLE_RATE * speed) + 2
    stretch = recording.take(rng.integers(len(recording)) + np.arange(count), mode="wrap")
    return np.asarray(soxr.resample(stretch, speed, 1)[: SECONDS * SAMPLE_RATE])


def _on_a_font(
    player: Player, habits: Habits, pieces: Sequence[np.ndarray], rng: np.random.Generator
) -> Performer | None:
    def solo() -> np.ndarray:
        bank = banks[rng.integers(len(banks))]
        if rng.random() < _WRITTEN and (notes := _passage(parts, rng, instruments=1)):
            return played(notes, bank)
        return improvise(bank, habits, SECONDS, rng)

    def played(notes: list[Note], bank: Sequence[Sample]) -> np.ndarray:
        return play_together(notes, lambda *_: bank, font, SECONDS, rng)[0]

    [font] = player.files
    if not habits.programs:  # a band
        return lambda: played(_passage(pieces, rng, instruments=3), [])
    banks = [font_bank(font, program, habits, rng) for program in habits.programs]
    banks = [bank for bank in banks if len(bank) >= _FEWEST_NOTES]
    own = (rows[np.isin(rows[:, 4], habits.programs)] for rows in pieces)
    in_range = (
        rows[(rows[:, 2] >= habits.lowest) & (rows[:, 2] <= habits.highest)] for rows in own
    )
    parts = [rows[rows[:, 5] == part] for rows in in_range for part in np.unique(rows[:, 5])]
    return solo if banks else None


def _passage(
    pieces: Sequence[np.ndarray], rng: np.random.Generator, *, instruments: int
) -> list[Note]:
    """`SECONDS` of some piece, in most of which at least so many programs play; or else nothing."""
    for _ in range(_TRIES if pieces else 0):
        rows = pieces[int(rng.integers(len(pieces)))]
        start = rows[rng.integers(len(rows)), 0]
        rows = rows[(rows[:, 0] >= start) & (rows[:, 0] < start + SECONDS)]
        moments = start + np.arange(SECONDS) + 0.5
        playing = [set(rows[(rows[:, 0] < t + 0.5) & (rows[:, 1] > t), 4]) for t in moments]
        if sum(len(programs) >= instruments for programs in playing) >= SECONDS - 1:
            notes = [Note(a, b, *map(int, rest)) for a, b, *rest in rows.tolist()]
            return Piece(notes).excerpt(start, SECONDS).notes
    return []
