"""A whole piece on the sampler, part by part, where FluidSynth would play it too evenly."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise
from pathlib import Path

import numpy as np

from mircrf.features.timbre import SAMPLE_RATE
from mircrf.music.note import Note
from mircrf.synthesis.banks import HABITS, RATE, Habits, Sample
from mircrf.synthesis.rendering import render
from mircrf.synthesis.solos import Stroke, play, sing

# Gives some bank of an instrument, or an empty one.
Banks = Callable[[str, np.random.Generator], Sequence[Sample]]

_INSTRUMENT_OF = {program: name for name, habits in HABITS.items() for program in habits.programs}
_LONGEST_SLURRED_GAP, _LONGEST_NOTE = 0.11, 4.0  # seconds


def play_together(
    notes: Sequence[Note], banks: Banks, font: Path, seconds: float, rng: np.random.Generator
) -> tuple[np.ndarray, list[Note]]:
    """Samples at `SAMPLE_RATE`, and the notes as played. The `font` has what the `banks` lack."""
    parts, stems, others = defaultdict(list), [], []
    for note in sorted(notes):
        name = _INSTRUMENT_OF.get(note.program, "")
        parts[name, note.part if name and HABITS[name].sustains else 0].append(note)
    for (name, _), own in parts.items():
        if name == "voice" and _is_one_line(own):
            own, strokes = _phrased(own, rng)
            stems.append((_sung(strokes, seconds, rng), own))
        elif name and (bank := banks(name, rng)):
            habits = replace(HABITS[name], slides=HABITS[name].slides / 3)
            own, strokes = _phrased(own, rng) if habits.sustains else _struck(own, rng)
            stems.append((play(strokes, list(_held(bank, habits)), habits, seconds, rng), own))
        else:
            others += own
    if others:
        stems.append((render(others, font, rate=SAMPLE_RATE, rng=rng), others))
    mix = np.zeros(int(seconds * SAMPLE_RATE), np.float32)
    for stem, own in stems:
        energy = sum(np.clip(n.end - n.start, 0.1, 1) * (n.velocity / 80) ** 2 for n in own)
        gain = rng.lognormal(0, 0.3) * energy**0.5 / max(float(np.linalg.norm(stem)), 1e-9)
        mix[: len(stem)] += gain * stem[: len(mix)]
    return mix, sorted(note for _, own in stems for note in own)


def _is_one_line(notes: Sequence[Note]) -> bool:
    return all(a.end < b.start + _LONGEST_SLURRED_GAP for a, b in pairwise(notes))


def _struck(notes: list[Note], rng: np.random.Generator) -> tuple[list[Note], list[Stroke]]:
    return notes, [
        Stroke(start, end - start, pitch + rng.normal(0, 0.03), None, (velocity / 80) ** 2)
        for start, end, pitch, velocity, *_ in notes
    ]


def _phrased(notes: list[Note], rng: np.random.Generator) -> tuple[list[Note], list[Stroke]]:
    """As a wind or a bow plays them: a little out of time and tune, and slurred or detached."""
    slurs, gap, looseness = rng.beta(0.9, 0.7), rng.uniform(0.02, 0.11), rng.uniform(0, 0.025)
    tuning, wavering = rng.normal(0, 0.07), rng.uniform(0.02, 0.12)
    played: list[Note] = []
    slurred_from: list[float | None] = []
    for note in notes:
        start, previous = max(note.start + rng.normal(0, looseness), 0), None
        if played and abs(note.start - (last := played[-1]).end) < _LONGEST_SLURRED_GAP:
            previous = last.pitch if note.pitch != last.pitch and rng.random() < slurs else None
            end = start - (0 if previous else gap * rng.uniform(0.5, 1.5))
            played[-1] = last._replace(end=max(end, last.start + 0.04))
        played.append(
            note._replace(start=start, end=min(max(note.end, start + 0.04), start + _LONGEST_NOTE))
        )
        slurred_from.append(previous)
    return played, [
        Stroke(start, end - start, pitch + rng.normal(tuning, wavering), previous, velocity / 80)
        for (start, end, pitch, velocity, *_), previous in zip(played, slurred_from, strict=True)
    ]


def _sung(strokes: list[Stroke], seconds: float, rng: np.random.Generator) -> np.ndarray:
    return sing(seconds, rng, lambda *_: (one for one in strokes if one.start < seconds))


def _held(bank: Sequence[Sample], habits: Habits) -> Iterator[Sample]:
    """A short note of a bow or a wind goes on, by playing its middle to and fro between crests."""
    length = int(_LONGEST_NOTE * RATE)
    for pitch, wave in bank:
        if habits.sustains and len(wave) < 0.8 * length:
            first, last = (
                (at := int(share * len(wave))) + int(wave[at : at + RATE // 30].argmax())
                for share in (0.3, 0.65)
            )
            loop = np.append(wave[first:last], wave[last:first:-1])
            wave = np.append(wave[:first], np.resize(loop, length - first))
        yield Sample(pitch, wave)
