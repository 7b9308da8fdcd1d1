"""A piece to learn from, and the forms in which a user might bring it."""

from dataclasses import dataclass, replace

import numpy as np

from mircrf.music.passage import Passage
from mircrf.music.timeline import Timeline

_ONSETS_A_SECOND = (2.0, 9.0)


@dataclass(frozen=True)
class Example:
    """The first of the `analyses` is the reference; any other is a second analyst's."""

    id: str
    group: str
    passage: Passage
    analyses: list[Timeline]


def random_form(example: Example, rng: np.random.Generator) -> tuple[Passage, Timeline]:
    """The score, a sequencer's MIDI, MIDI with its bars astray, or a performance."""
    passage, analysis = example.passage, example.analyses[rng.integers(len(example.analyses))]
    if rng.random() < 0.2:
        passage, analysis = _rescaled(passage, analysis, rng.choice([0.5, 2.0]))
    if rng.random() < 0.3:
        passage = _thinned(passage, rng)
    form = rng.choice(["score", "midi", "astray", "played"], p=[0.5, 0.22, 0.08, 0.2])
    if form == "score":
        return passage, analysis
    lengths = (passage.ends - passage.starts) * rng.uniform(0.75, 1.1) ** (rng.random() < 0.5)
    midi = replace(
        passage.unspelled(), ends=passage.starts + lengths, fermatas=passage.fermatas & False
    )
    if form == "played":
        return performed(passage, analysis, rng)
    return (midi if form == "midi" else _barred_anew(midi, rng)), analysis


def _rescaled(passage: Passage, analysis: Timeline, factor: float) -> tuple[Passage, Timeline]:
    """Written in note values of half or twice the length."""
    times = {name: factor * getattr(passage, name) for name in ("starts", "ends", "bars")}
    return replace(passage, **times), replace(analysis, bounds=factor * analysis.bounds)


def _thinned(passage: Passage, rng: np.random.Generator) -> Passage:
    """In another register and without a few notes, so that no piece is learnt by heart."""
    kept = rng.random(len(passage.starts)) > 0.05
    kept[0] = True
    notes = {name: column[kept] for name, column in vars(passage).items() if name != "bars"}
    notes["pitches"] = (notes["pitches"] + 12 * rng.integers(-1, 2)).clip(0, 127)
    return replace(passage, **notes)


def _barred_anew(passage: Passage, rng: np.random.Generator) -> Passage:
    """In the default 4/4, or with the pickup on the first beat, as careless exports are."""
    full, beat = (4.0, 1.0) if rng.random() < 0.5 else passage.bars[-1, 2:]
    downbeats = np.arange(-rng.choice([0, 0.5, 1, 1, 2, 3]) % full - full, passage.end, full)
    return replace(passage, bars=np.array([(max(at, 0), at, full, beat) for at in downbeats]))


def performed(
    passage: Passage, analysis: Timeline, rng: np.random.Generator
) -> tuple[Passage, Timeline]:
    """With rubato, spread chords, and long notes left to the pedal."""
    density = len(np.unique(passage.starts)) / passage.end
    pace = np.clip(2 * density / rng.uniform(*_ONSETS_A_SECOND), 0.45, 3)
    knots = np.arange(0, max(passage.end, analysis.bounds[-1]) + 4, 2)
    times = np.cumsum(2 * pace * rng.lognormal(0, 0.1, len(knots)))
    starts, ends, bounds = (
        np.interp(quarters, knots, times)
        for quarters in (passage.starts, passage.ends, analysis.bounds)
    )
    touch = rng.lognormal(rng.uniform(-0.5, 0), 0.25, len(starts)).clip(max=1.25)
    lengths = np.minimum((ends - starts) * touch, ends - starts + 0.15)
    starts += rng.normal(0, 0.025, len(starts))
    return passage.played(starts, starts + lengths), replace(analysis, bounds=bounds)
