"""What a chord recipe learns from: takes that lie in the cache, and excerpts of them in parts."""

import warnings
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np

from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import Entry, cached, entry_path, read_entry
from mircrf.experiments.context import Run
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Track
from mircrf.features import FrontEnd
from mircrf.features.chords import FRAME_SECONDS, ChordFeatures
from mircrf.music.chord import UNKNOWN_CHORD
from mircrf.music.segment import Segment
from mircrf.synthesis import takes as synthesis
from mircrf.synthesis.rendering import find_sound_font
from mircrf.tasks.beats.analysis import track_beats
from mircrf.tasks.chords.analysis import ChordEvidence
from mircrf.tasks.chords.context import Context
from mircrf.tasks.chords.decoding import allowed_mask, posteriors
from mircrf.tasks.chords.feature_functions import network_outputs
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.settings import Render, Source
from mircrf.tasks.chords.training import (
    NO_LABELS,
    Design,
    Example,
    TrainerSettings,
    choose_excerpts,
    realigned,
)
from mircrf.tasks.keys.model import KeyModel, Steps

_LEVELS_PER_UNIT = 32  # the cache holds spectra as bytes
_SPECTRUM_VALUES = (np.arange(256) / _LEVELS_PER_UNIT).astype(np.float16)
# The parts depend on the data alone, never on the workers, or their sum would too.
_EXCERPTS_IN_A_PART = 64  # 25 minutes
_LEAST_PARTS = 4


@dataclass(frozen=True)
class CachedTake:
    """Only the takes in use are in memory."""

    id: str
    group: str
    frames: int
    labelled: bool
    entry: Path
    number: int
    realigned: Path | None = None  # an entry with the labels to train on

    def load(self) -> Example:
        """With its labels as they were published, which is how they are scored."""
        chords, arrays = read_entry(self.entry)
        chroma, attacks = arrays[f"chroma{self.number}"], arrays.get(f"attacks{self.number}")
        levels = arrays.get(f"spectrum{self.number}")
        spectrum = None if levels is None else _SPECTRUM_VALUES[levels]
        features = ChordFeatures(chroma, spectrum, attacks=attacks)
        return Example(self.id, self.group, features, [Segment(*c) for c in chords[self.number]])

    def for_training(self) -> Example:
        if self.realigned is None:
            return self.load()
        return replace(self.load(), chords=[Segment(*c) for c in read_entry(self.realigned)[0]])

    @property
    def key(self) -> tuple[object, ...]:
        return self.entry.name, self.number, self.realigned is not None


def cached_takes(track: Track, source: Source, run: Run, front_end: FrontEnd) -> list[CachedTake]:
    def heard() -> Iterator[tuple[ChordFeatures, Sequence[Segment]]]:
        if source.render:
            for take in rendered_takes(track, source.render, run, front_end.rate):
                yield front_end(take.samples), take.piece.chords
        elif "audio" not in track.item.files:
            chroma = track.item.read("chroma")
            yield ChordFeatures(chroma.values), chroma.on_grid(track.item.read("chords"))
        else:
            chords = track.item.read("chords")
            yield front_end(track.item.read("audio", rate=front_end.rate)), chords

    rendering = source.render and (source.render, track.share == "test", run.seed, track.id)
    key = "chord features", 2, track.digest, front_end.key, rendering
    with warnings.catch_warnings(action="ignore", category=MircrfWarning):
        labels, arrays = cached(run.cache, key, lambda: _entry(heard()))
    takes = []
    for number, chords in enumerate(labels):
        frames = len(arrays[f"chroma{number}"])
        within = (label for start, _, label in chords if start < frames * FRAME_SECONDS)
        labelled = any(label != UNKNOWN_CHORD for label in within)
        take = CachedTake(
            track.id, track.group, frames, labelled, entry_path(run.cache, key), number
        )
        takes.append(
            _realigned(take, run.cache) if source.realign and track.share != "test" else take
        )
    return takes


def cached_context(
    track: Track, model: ChordModel, digest: str, run: Run
) -> tuple[Context, np.ndarray]:
    """A recording as `model` hears it, and the state that is likeliest in each frame alone.

    Its keys are found, and so are the beats of audio. Billboard's beats and sections are its own.
    """

    def heard() -> Entry:
        outputs = network_outputs(features, model.networks)
        allowed = allowed_mask(features.silent, [])
        marginals, change = posteriors(model, features, allowed, outputs)
        steps = Steps.of(ChordEvidence(features, marginals, change))
        keys, sections = KeyModel.load().decode(steps, steps.bounds[-1]), []
        if "audio" in item.files:
            beats, lead = list(track_beats(item.path)), 0.0
        elif "beats" in item.files:
            chroma, beats = item.read("chroma"), item.read("beats")
            sections, lead = chroma.on_grid(item.read("sections")), chroma.lead
        else:
            raise InputError(f"{track.id}: has no salami_chords.txt, which gives its bars")
        return [_rows(keys), _rows(sections)], {
            "marginals": marginals.astype(np.float16),
            "change": change,
            "times": np.array([beat.time - lead for beat in beats]),
            "positions": np.array([beat.position for beat in beats], int),
            "alone": (outputs[0] * allowed).argmax(axis=1),
        }

    item, take = track.item, track.summary[0]
    features = take.load().features
    labels, arrays = cached(run.cache, ("chord context", 1, take.key, digest), heard)
    keys, sections = ([Segment(*row) for row in rows] for rows in labels)
    alone, marginals = arrays.pop("alone"), arrays.pop("marginals").astype(np.float32)
    return Context(features, marginals, keys=keys, sections=sections, **arrays), alone


def rendered_takes(track: Track, render: Render, run: Run, rate: int) -> Iterator[synthesis.Take]:
    piece, is_test = track.item.piece("chords"), track.share == "test"
    if (agreement := piece.chord_agreement()) < render.min_agreement:
        raise InputError(f"{track.id}: only {agreement:.0%} of the notes fit the labels")
    rng = np.random.default_rng(stable_seed(run.seed, track.id))
    fonts = [render.test_sound_font] if is_test else rng.permutation(render.sound_fonts)
    for take in range(1 if is_test else render.takes):
        font = find_sound_font(str(fonts[take % len(fonts)]), run.data)
        yield synthesis.perform(piece, font, rate, rng, seconds=render.seconds)


def _realigned(take: CachedTake, cache: Path) -> CachedTake:
    key = "realigned chords", 1, take.entry.name, take.number
    cached(cache, key, lambda: (_rows(realigned(take.load()).chords), {}))
    return replace(take, realigned=entry_path(cache, key))


def _rows(chords: Sequence[Segment]) -> list[tuple[float, float, str]]:
    return [(chord.start, chord.end, chord.label) for chord in chords]


def _entry(takes: Iterable[tuple[ChordFeatures, Sequence[Segment]]]) -> Entry:
    labels, arrays = [], {}
    for index, (features, chords) in enumerate(takes):
        labels.append(_rows(chords))
        arrays[f"chroma{index}"] = features.chroma
        if features.attacks is not None:
            arrays[f"attacks{index}"] = features.attacks
        if features.spectrum is not None:
            levels = np.minimum(np.round(features.spectrum * _LEVELS_PER_UNIT), 255)
            arrays[f"spectrum{index}"] = levels.astype(np.uint8)
    return labels, arrays


Excerpted = list[tuple[CachedTake, list[slice]]]


@dataclass(frozen=True)
class TrainingSet:
    """Excerpts of takes, in parts that are loaded one at a time."""

    run: Run
    design: Design
    trainer: TrainerSettings
    l2: float
    takes: Sequence[CachedTake]

    def examples(self) -> Iterator[Example]:
        return (take.for_training() for take in self.takes)

    def excerpts(self, most_minutes: float = np.inf) -> Excerpted:
        minutes = min(self.trainer.max_minutes or np.inf, most_minutes)
        chosen = choose_excerpts([take.frames for take in self.takes], minutes, self.run.seed)
        pairs = [(take, own) for take, own in zip(self.takes, chosen, strict=True) if own]
        if not any(take.labelled for take, _ in pairs):
            raise InputError(NO_LABELS)
        return pairs

    def parts(self) -> list[Excerpted]:
        pairs = self.excerpts()
        before = np.cumsum([0, *(len(own) for _, own in pairs)])
        count = max(-(-before[-1] // _EXCERPTS_IN_A_PART), _LEAST_PARTS)
        parts: dict[int, Excerpted] = {}
        for pair, place in zip(pairs, before[:-1] * count // before[-1], strict=True):
            parts.setdefault(place, []).append(pair)
        return list(parts.values())

    def data(
        self, excerpted: Excerpted, label_every: int = 1
    ) -> tuple[list[np.ndarray], list[np.ndarray]]:
        loaded = ((take.for_training(), own) for take, own in excerpted)
        return self.design.data(loaded, label_every)

    def without_networks(self) -> Self:
        return replace(self, design=replace(self.design, networks=()))
