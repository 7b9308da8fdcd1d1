"""One of many possible performances of a piece: instruments, tempo, excerpt, key and touch."""

from dataclasses import replace

import numpy as np

from mircrf.music.note import Note
from mircrf.synthesis.orchestration import Scoring, choose_scoring
from mircrf.synthesis.pieces import Piece

_TAPPABLE_TEMPOS = (50, 215)
_BEATS_OF_RUBATO = 3  # for which a push or a lingering lasts


def arrange(piece: Piece, rng: np.random.Generator, *, seconds: float | None = None) -> Piece:
    """The whole piece, or at most `seconds` of it, with labels to match."""
    scoring = choose_scoring(piece.style, rng)
    stretch = _stretch(piece, scoring, rng)
    piece = replace(piece, notes=sorted(scoring.orchestrate(piece, rng)), unpedalled=[])
    piece = _retimed(piece, stretch, scoring.rubato, rng)
    if seconds is not None:
        first = min((note.start for note in piece.notes), default=0.0)
        last = piece.end
        if piece.beats:
            first, last = max(first, piece.beats[0].time), piece.beats[-1].time
        first = max(first - 0.2, 0)
        piece = piece.excerpt(rng.uniform(first, max(last - seconds, first)), seconds)
    piece = piece.transposed(int(rng.integers(-3, 4)))
    return replace(piece, notes=_released_in_time(_humanised(piece, rng)))


def _stretch(piece: Piece, scoring: Scoring, rng: np.random.Generator) -> float:
    """A piece with beats stays near its tempo, as at another a listener would tap other notes."""
    if len(piece.beats) < 2:
        return float(np.exp(rng.uniform(*np.log(scoring.stretches))))
    tempo = 60 / piece.period
    wanted = tempo * rng.lognormal(0, 0.08)
    if piece.style == "pop":
        # The files do not keep the songs' tempos, so busier ones are played slower.
        onsets = len({round(note.start, 1) for note in piece.notes}) / len(piece.beats)
        wanted = 135 / max(onsets, 1) ** 0.5 * rng.lognormal(0, 0.12)
    return float(tempo / np.clip(wanted, *_TAPPABLE_TEMPOS))


def _retimed(piece: Piece, stretch: float, rubato: float, rng: np.random.Generator) -> Piece:
    """Its pace may drift as a band's does, and sway as a soloist's."""
    period = piece.period
    knots = np.arange(0, piece.beat_times.max(initial=piece.end) + 10, period)
    drift = rng.choice([0, 0.003, 0.008, 0.025], p=[0.4, 0.3, 0.22, 0.08])
    wander = np.convolve(rng.normal(0, drift, len(knots)), 0.85 ** np.arange(20))[: len(knots)]
    sway = np.repeat(rng.normal(0, rubato, len(knots)), _BEATS_OF_RUBATO)[: len(knots)]
    steps = period * stretch * np.exp(wander + sway)
    return piece.warped(lambda times: np.interp(times, knots, np.cumsum(steps) - steps[0]))


def _humanised(piece: Piece, rng: np.random.Generator) -> list[Note]:
    """Notes whose onsets are the labels keep their times."""
    notes, looseness = piece.notes, 0 if piece.onsets else rng.choice([0.002, 0.006, 0.012])
    voices = sorted({(note.part, note.program) for note in notes})
    gains = dict(zip(voices, rng.uniform(0.7, 1.2, len(voices)), strict=True))
    delays, accents = rng.normal(0, looseness, len(notes)), rng.normal(0, 6, len(notes))
    return sorted(
        note._replace(
            start=(start := max(note.start + delay, 0)),
            end=max(note.end, start),
            velocity=int(min(max(note.velocity * gains[note.part, note.program] + accent, 1), 127)),
        )
        for note, delay, accent in zip(notes, delays.tolist(), accents.tolist(), strict=True)
    )


def _released_in_time(notes: list[Note]) -> list[Note]:
    """End each note by the next on its key, which its release would otherwise silence."""
    next_start: dict[tuple[int, int, int], float] = {}
    mended = []
    for note in reversed(notes):
        key = note.part, note.program, note.pitch
        mended.append(note._replace(end=min(note.end, next_start.get(key, np.inf))))
        next_start[key] = note.start
    return mended[::-1]
