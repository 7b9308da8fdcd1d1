"""The recipe for sections."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cache, cached_property
from itertools import pairwise
from typing import Any, Literal

import numpy as np
from scipy.cluster import hierarchy
from scipy.signal import find_peaks

from mircrf.crf import Span, best_path
from mircrf.errors import InputError
from mircrf.experiments import settings
from mircrf.experiments.cache import Entry, cached, cached_part, content_digest
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Case, Findings, Study, System, Track, Training
from mircrf.features.chords import FRAME_SECONDS
from mircrf.features.rhythm import RHYTHM_FRONT_END, SAMPLE_RATE, moving_mean
from mircrf.features.sound import Sound, features_of
from mircrf.music.segment import Segment
from mircrf.parallel.workers import Workers
from mircrf.synthesis.rendering import find_sound_font, render
from mircrf.synthesis.takes import Take, perform
from mircrf.tasks.beats.model import SHIPPED_MODEL as BEAT_MODEL
from mircrf.tasks.sections.analysis import downbeats_of, labelled, sections_of
from mircrf.tasks.sections.evaluation import SectionMetric, sounding
from mircrf.tasks.sections.model import (
    Evidence,
    Example,
    SectionModel,
    fit_model,
    function_of,
)
from mircrf.tasks.sections.networks import (
    BAR_SECONDS,
    FUNCTIONS,
    Bars,
    Frames,
    Networks,
    standardised,
    step,
    unit,
)


@dataclass(frozen=True)
class Render:
    """For a corpus of notes. A test is played whole and as written, in a sound of its own."""

    sound_fonts: tuple[str, ...]  # for training; sought in --data, then in the system's folders
    test_sound_font: str  # for the `test` share

    def __post_init__(self) -> None:
        if not self.sound_fonts or self.test_sound_font in self.sound_fonts:
            raise InputError("name some sound_fonts, and another as test_sound_font")


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Literal["folder", "billboard", "rwc", "bands"] = "folder"  # folder: NAME.sections.lab
    render: Render | None = None


@dataclass(frozen=True)
class ModelSettings:
    l2: float = 2.0  # the penalty on the weights of the CRF
    bonus: float = 1.0  # added to the score of every section; more gives shorter sections
    leniency: float = 0.5  # added to the log odds that two sections are the same music
    steps: int = 1700  # for the networks; with no `pretrain` share, the shipped ones are kept
    learning_rate: float = 0.01  # of the networks
    weight_decay: float = 0.1  # of the networks


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    model: ModelSettings = field(default_factory=ModelSettings)


class SectionStudy(Study[Example, SectionModel]):
    model_type, recipe_type, metric = SectionModel, Recipe, SectionMetric
    headline, tuned_by = ("boundaries", "pairwise", "names"), ("boundaries", "pairwise")

    @property
    def has_networks(self) -> bool:
        return any(source.split.pretrain for source in self.recipe.sources)

    @cached_property
    def _tracker(self) -> str:
        return content_digest(BEAT_MODEL)

    def examples(self, track: Track) -> list[Example]:
        """A render, its features and its bars are cached apart, as each may outlive the next."""
        source, item, folder = self.sources[track.data], track.item, self.run.cache
        played = source.render and (source.render, track.share == "test" or self.run.seed)
        key = "sections", 1, track.digest, played
        rhythm = self.given.rhythm_front_end if self.given else RHYTHM_FRONT_END

        @cache
        def recording() -> tuple[Sound, list[Any]]:
            if not source.render:
                return Sound(item.path), _rows(item.read("sections"))
            rows, arrays = cached(folder, key, lambda: self._rendered(track))
            return Sound(arrays["samples"], SAMPLE_RATE), rows

        def features() -> Entry:
            if source.layout == "billboard":
                chroma = item.read("chroma")
                return _rows(chroma.on_grid(item.read("sections"))), {"chroma": chroma.values}
            sound, rows = recording()
            chords = features_of(sound, None, self.front_end)[0]
            return rows, Frames.of(chords, features_of(sound, None, rhythm)[0])._asdict()

        def downbeats() -> Entry:
            if frames.timbre is None:
                return downbeats_in_chroma(frames).tolist(), {}
            return downbeats_of(recording()[0]).tolist(), {}

        rows, arrays = cached(folder, (key, self.front_end.key, rhythm.key), features)
        frames = Frames(**arrays)
        tracker = BAR_SECONDS if frames.timbre is None else self._tracker
        bars = frames.bars(cached(folder, (key, "bars", tracker), downbeats)[0])
        return [Example(frames, bars, sounding([Segment(*row) for row in rows]))]

    def _rendered(self, track: Track) -> Entry:
        fonts, piece = self.sources[track.data].render, track.item.piece("beats", "sections")
        if track.share == "test":
            font = find_sound_font(fonts.test_sound_font, self.run.data)
            take = Take(render(piece.notes, font, rate=SAMPLE_RATE), piece)
        else:
            rng = np.random.default_rng(stable_seed(self.run.seed, track.id))
            font = find_sound_font(str(rng.choice(fonts.sound_fonts)), self.run.data)
            take = perform(piece, font, SAMPLE_RATE, rng)
        return _rows(take.piece.sections), {"samples": (take.samples * 2**15).astype(np.int16)}

    def fit(self, training: Training[Example, SectionModel]) -> SectionModel:
        def train() -> Networks:
            from mircrf.tasks.sections.network_training import train_networks

            return train_networks(training.examples("pretrain"), own, self.run.seed)

        own, networks = self.recipe.model, None
        if tracks := training.share("pretrain"):
            schedule = own.steps, own.learning_rate, own.weight_decay, self.run.seed
            key = "section networks", 1, schedule, [track.key for track in tracks]
            networks = cached_part(Networks, self.run.cache, key, train)
        networks = networks or (self.given or SectionModel.load()).networks
        examples = list(map(_in_our_terms, training.examples()))
        return fit_model(networks, examples, training.l2, own.bonus, own.leniency)

    def predict(self, model: SectionModel, case: Case[Example]) -> list[Segment]:
        return sections_of(model, case.example.bars)

    def baselines(self) -> dict[str, System]:
        return {
            "novelty and clustering": System.fixed(lambda case: _clustered(case.example.bars)),
            "networks alone": System.of_model(lambda model, case: _peaks(model, case.example.bars)),
        }

    def reference(self, example: Example) -> list[Segment]:
        return example.sections

    def measure(self, case: Case[Example], estimate: Sequence[Segment]) -> ScoredTrack:
        """`names` is the share of the time that we name, in which the reference agrees."""
        scored, agreed, named = super().measure(case, estimate), 0.0, 0.0
        for truth in _in_our_terms(case.example).sections:
            for found in estimate if function_of(truth.label) else ():
                shared = max(min(truth.end, found.end) - max(truth.start, found.start), 0)
                named += shared * (found.label in FUNCTIONS)
                agreed += shared * (found.label == function_of(truth.label))
        share = named / case.example.sections[-1].end
        names = {"names": agreed / named, "named": share} if named else {}
        return replace(scored, scores=scored.scores | names)

    def report(self, findings: Findings[Example, SectionModel], workers: Workers) -> None:
        super().report(findings, workers)
        mute = {name for name, source in self.sources.items() if source.layout == "billboard"}
        # Other tools have no audio there to have been run on.
        findings.rows = [row for row in findings.rows if row.tracks or row.data not in mute]


STUDY = SectionStudy


def _rows(sections: Sequence[Segment]) -> list[tuple[float, float, str]]:
    """A prime marks only a variation."""
    return [(section.start, section.end, section.label.rstrip("'")) for section in sections]


def _in_our_terms(example: Example) -> Example:
    """RWC calls a pre-chorus the verse's last part, and any music between the others a bridge."""
    labels = [section.label for section in example.sections]
    if "chorus_A" not in labels or "verse_A" not in labels or example.frames.timbre is None:
        return example
    names = {label: f"transition {label}" for label in ("pre-chorus", "post-chorus")}
    names |= {label: f"some {label}" for label in labels if label.startswith("bridge")}
    sung = [label for label in labels if label not in names]
    for label, then in pairwise(sung):
        if re.fullmatch("verse_[B-D]", label) and then.startswith("chorus"):
            names[label] = f"pre-chorus {label}"
    renamed = [replace(s, label=names.get(s.label, s.label)) for s in example.sections]
    return example._replace(sections=renamed)


def downbeats_in_chroma(frames: Frames) -> np.ndarray:
    """For a corpus with no audio to track: evenly spaced changes of harmony, a likely bar apart."""

    def periodicity(values: np.ndarray, multiples: Sequence[float]) -> np.ndarray:
        centred = (values - values.mean(axis=0)).reshape(len(values), -1)
        size = 1 << (len(values) + 400).bit_length()
        sums = np.fft.irfft((np.abs(np.fft.rfft(centred, size, axis=0)) ** 2).sum(axis=1))[:400]
        peaks = (sums - moving_mean(sums, 21)) / (sums[0] + 1e-9)
        return np.asarray(np.interp(np.outer(multiples, periods), range(400), peaks).sum(axis=0))

    changes = np.column_stack([frames.change(span) for span in (1, 3, 12, 20)])
    changes = standardised(changes - moving_mean(changes, 40), 1e-6)
    periods = np.geomspace(*BAR_SECONDS, 400)[10:-5] / FRAME_SECONDS
    merit = periodicity(changes[:, :2].sum(axis=1), (1 / 4, 1 / 2, 1, 2, 4))
    merit += periodicity(frames.chroma, (1, 2, 4, 8))
    period = periods[(merit * np.exp(-(np.log2(periods * FRAME_SECONDS / 2.1) ** 2) / 2)).argmax()]
    # A state counts the frames since the last downbeat.
    lengths = np.arange(1, 1.5 * period)
    moves = np.where(np.eye(len(lengths), k=1), 0, -np.inf)
    cost = np.minimum(400 * np.log(lengths / period) ** 2, 10)
    moves[:, 0] = np.where(lengths > 0.4 * period, -cost, -np.inf)
    path, _ = best_path(np.outer(changes[:, 1:].sum(axis=1), lengths == 1), moves)
    return np.flatnonzero(path == 0) * FRAME_SECONDS


# The baselines


def _clustered(bars: Bars) -> list[Segment]:
    """Peaks of novelty, as by Foote's checkerboard; then average linkage of the sections' means."""
    views = (view.mean(axis=1) for view in (bars.chroma, bars.timbre) if view is not None)
    features = np.hstack([unit(standardised(view, 1e-6)) for view in views])
    novelty = np.linalg.norm(step(features, 4), axis=1)
    cuts = [0, *find_peaks(novelty, novelty.mean(), distance=5)[0], len(features)]
    means = unit(np.array([features[start:end].mean(axis=0) for start, end in pairwise(cuts)]))
    labels = hierarchy.fclusterdata(means, 1, "distance", method="average") if cuts[2:] else [1]
    spans = zip(pairwise(bars.lines[cuts]), labels, strict=True)
    return [Segment(start, end, str(label)) for (start, end), label in spans]


def _peaks(model: SectionModel, bars: Bars) -> list[Segment]:
    """Our own networks and grouping, with the peaks of `opening` in place of the CRF."""
    song = Evidence(bars, model.networks(bars))
    cuts = [0, *find_peaks(song.heard.opening, -1.4, distance=3)[0].tolist(), song.count]
    spans = [Span(start, end, None) for start, end in pairwise(cuts)]
    return labelled(model, song, spans, np.exp(song.heard.functions))
