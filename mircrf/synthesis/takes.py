"""Sounds to train on, each with its labels: performances of notes, and variants of recordings."""

from collections import defaultdict
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import soxr

from mircrf.errors import InputError
from mircrf.features import timbre
from mircrf.io.alignments import Onsets
from mircrf.music.note import Note
from mircrf.music.score import Score
from mircrf.music.segment import Segment
from mircrf.synthesis.arranging import arrange
from mircrf.synthesis.degrading import applause, degrade
from mircrf.synthesis.grooves import MACHINE_DRUMS
from mircrf.synthesis.pieces import Piece, onsets_between
from mircrf.synthesis.rendering import render
from mircrf.synthesis.solos import sing, spoken

_SAME_MOMENT = 0.005  # seconds


class Take(NamedTuple):
    """The `piece` is what the samples hold. That of a recording need have no notes."""

    samples: np.ndarray
    piece: Piece


def perform(
    piece: Piece,
    font: Path,
    rate: int,
    rng: np.random.Generator,
    *,
    seconds: float | None = None,
    margin: float = 0.0,
) -> Take:
    """Arrange, render and degrade the whole piece, or at most `seconds` of it.

    A `margin` of seconds comes before it, perhaps with applause, and lets an excerpt ring on.
    """
    piece = arrange(piece, rng, seconds=seconds).warped(lambda times: times + margin)
    samples = render(piece.notes, font, rate=rate, rng=rng)
    if seconds is not None:
        samples = samples[: int(rate * (seconds + 2 * margin))]
    if margin and rng.random() < 0.4:
        lead = samples[: int(0.8 * margin * rate)]
        lead += applause(len(lead), rate, rng) * samples.std()
    is_machine = all(note.program == MACHINE_DRUMS for note in piece.notes)
    if rng.random() < (0.4 if is_machine else 0.9):
        samples = degrade(samples, rate, rng)
    return Take(samples, piece.excerpt(0, len(samples) / rate))


def on_piano(piece: Piece, font: Path, rate: int) -> Take:
    """The whole piece just as it was played, for testing."""
    piece = replace(piece, notes=[note._replace(program=0) for note in piece.notes])
    return Take(render(piece.notes, font, rate=rate), piece)


def replay(take: Take, rate: int, rng: np.random.Generator) -> Take:
    """At another speed, and perhaps in another room. The pitch moves too, so only times hold."""
    speed = round(float(np.exp(rng.uniform(-0.18, 0.18))), 2)
    samples = soxr.resample(take.samples, rate * speed, rate, "LQ")
    if rng.random() < 0.6:
        samples = degrade(samples, rate, rng)
    timed = Piece([], beats=take.piece.beats, sections=take.piece.sections)
    return Take(samples, timed.warped(lambda times: times / speed))


def before_an_audience(take: Take, rate: int, rng: np.random.Generator) -> Take:
    """With applause or speech before it, after it or both. These become its only sections."""

    def interlude() -> tuple[str, np.ndarray]:
        seconds, label = rng.uniform(3, 12), str(rng.choice(["applause", "speech"]))
        sound = applause(int(seconds * rate), rate, rng)
        sound *= np.interp(np.linspace(0, 3, len(sound)), range(4), rng.uniform(0.05, 1, 4))
        if label == "speech":
            speech = soxr.resample(sing(seconds, rng, spoken), timbre.SAMPLE_RATE, rate)
            sound = np.resize(speech, len(sound)) + sound * 0.2 * (rng.random() < 0.2)
        sound = degrade(sound, rate, rng)
        return label, sound * np.float32(rng.lognormal(-0.7, 0.6) * loudness / sound.std())

    (samples, piece), sides, loudness = take, rng.integers(1, 4), take.samples.std()
    sections = []
    if sides & 1:
        label, sound = interlude()
        samples, piece = np.append(sound, samples), piece.warped(lambda t: t + len(sound) / rate)
        sections.append(Segment(0, len(sound) / rate, label))
    if sides & 2:
        label, sound = interlude()
        sections.append(Segment(len(samples) / rate, (len(samples) + len(sound)) / rate, label))
        samples = np.append(samples, sound)
    return Take(samples, replace(piece, sections=sections))


def recorded_excerpt(
    samples: np.ndarray,
    score: Score,
    truth: Onsets,
    rate: int,
    seconds: float,
    rng: np.random.Generator,
) -> Take:
    """A random excerpt. Its notes last as written, at the usual tempo of the recording."""
    written = defaultdict(list)
    for note in score.notes:
        written[round(note.quarter, 2)].append(note)
    order = np.argsort(truth.seconds, kind="stable")
    gaps, steps = np.diff(truth.seconds[order]), np.diff(truth.quarters[order])
    quarter = np.median(gaps[steps > 0] / steps[steps > 0]) if (steps > 0).any() else 0.5
    starts = truth.seconds[truth.seconds <= truth.seconds.max() - seconds]
    first = max(int((rng.choice(starts) if len(starts) else truth.seconds.min()) * rate) - rate, 0)
    excerpt, offset = samples[first : first + int(seconds * rate)], -first / rate
    notes = [
        Note(start, start + quarter * note.duration, note.pitch)
        for row in order
        if 0 <= (start := float(truth.seconds[row] + offset)) < len(excerpt) / rate
        for note in written[round(float(truth.quarters[row]), 2)]
        if not note.grace and (truth.pitches is None or note.pitch == truth.pitches[row])
    ]
    if not notes:
        raise InputError(f"{score.name}: no true onset falls on both a note and the recording")
    first_note, last_note = notes[0].start - _SAME_MOMENT, notes[-1].start + _SAME_MOMENT
    truth = truth._replace(seconds=truth.seconds + offset)
    return Take(excerpt, Piece(notes, onsets=onsets_between(truth, first_note, last_note)))
