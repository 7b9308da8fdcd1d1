"""The recipe for keys."""

import warnings
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from mircrf.corpora.items import Item
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments import settings
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.results import ScoredTrack
from mircrf.experiments.study import Case, Study, System, Track, Training
from mircrf.features.chords import ChordFeatures
from mircrf.music.chord import parse_harte
from mircrf.music.key import Key
from mircrf.music.segment import Segment
from mircrf.storage.model_file import encode
from mircrf.tasks.chords.analysis import ChordEvidence
from mircrf.tasks.chords.model import load_model
from mircrf.tasks.keys.evaluation import KeyMetric
from mircrf.tasks.keys.model import (
    KEYS,
    PASSAGE_REACH,
    TREBLE,
    KeyModel,
    Steps,
    chain_observations,
    key_chain,
    passage_classifier,
)

# Krumhansl and Kessler's ratings of each degree, in major and in minor.
_RATINGS = (
    (6.35, 2.23, 3.48, 2.33, 4.38, 4.09, 2.52, 5.19, 2.39, 3.66, 2.29, 2.88),
    (6.33, 2.68, 3.52, 5.38, 2.60, 3.53, 2.54, 4.75, 3.98, 2.69, 3.34, 3.17),
)
_SHIFTS = (1, 1, 2, 2, 3, 4, 5, 7, 8, 9, 10, 11)  # of a made-up modulation, in semitones
_STAY = 8.0  # the weight of keeping a key, which training starts from
_UNKNOWN = -1


@dataclass(frozen=True, kw_only=True)
class Source(settings.Source):
    layout: Literal["folder", "billboard"] = "folder"
    passages_a_minute: float = 8.0  # that the classifier learns from, and so this corpus's weight


@dataclass(frozen=True)
class ModelSettings:
    l2: float = 250.0  # the penalty on the classifier's weights


@dataclass(frozen=True, kw_only=True)
class Recipe(settings.Recipe):
    data: tuple[Source, ...]
    model: ModelSettings = field(default_factory=ModelSettings)


class Example(NamedTuple):
    steps: Steps
    keys: list[Segment]

    @property
    def targets(self) -> np.ndarray:
        """The number of the key in the middle of each step."""
        middles = (self.steps.bounds[:-1] + self.steps.bounds[1:]) / 2
        targets = np.full(len(middles), _UNKNOWN)
        for key in self.keys:
            targets[(key.start <= middles) & (middles < key.end)] = KEYS.index(Key.parse(key.label))
        return targets


class KeyStudy(Study[Example, KeyModel]):
    model_type, recipe_type, metric = KeyModel, Recipe, KeyMetric
    headline = ("weighted", "exact", "over_time")

    def __init__(self, run: Run) -> None:
        super().__init__(run)
        chords = load_model()
        self.identity = content_digest([encode(part)[1] for part in (chords.crf, chords.networks)])

    def split(self, source: Source, items: list[Item]) -> list[tuple[Item, str]]:
        return self.split_sparing_valid(source, items)

    def examples(self, track: Track) -> list[Example]:
        def heard() -> Entry:
            if "audio" in item.files:
                features = self.front_end(item.read("audio", rate=self.front_end.rate))
                keys = [key for key in item.read("keys") if key.label not in ("N", "X")]
            else:
                chroma = item.read("chroma")
                features = ChordFeatures(chroma.values)
                keys = chroma.on_grid(list(_with_modes(item.read("keys"), item.read("chords"))))
            steps = Steps.of(ChordEvidence.of(features))
            end = float(steps.bounds[-1])
            rows = [(key.start, min(key.end, end), key.label) for key in keys if key.start < end]
            return [rows, steps.joins], {"bounds": steps.bounds, "sums": steps.sums}

        item = track.item
        name = "key steps", 2, track.digest, self.front_end.key, self.identity
        (rows, joins), arrays = cached(self.run.cache, name, heard)
        steps = Steps(arrays["bounds"], arrays["sums"], tuple(joins))
        example = Example(steps, [Segment(*row) for row in rows])
        try:
            if (example.targets == _UNKNOWN).all():
                raise InputError("no key is labelled")
        except InputError as error:
            raise InputError(f"{track.id}: {error}") from None
        return [example]

    def fit(self, training: Training[Example, KeyModel]) -> KeyModel:
        examples, passages, labels = training.examples(), [], []
        for example, track in zip(examples, training.share(), strict=True):
            known = np.flatnonzero(example.targets != _UNKNOWN)
            minutes = np.diff(example.steps.bounds)[known].sum() / 60
            count = max(round(minutes * self.sources[track.data].passages_a_minute), 1)
            chosen = known[((np.arange(count) + 0.5) * len(known) / count).astype(int)]
            passages.append(example.steps.passages(PASSAGE_REACH)[chosen].astype(np.float32))
            labels.append(example.targets[chosen])
        pairs = [(example.steps, example.targets) for example in examples]
        pairs += _modulations(pairs, np.random.default_rng(self.run.seed))
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # of `max_iter`
            profiles = passage_classifier(training.l2).fit(passages, labels).weights_["observation"]
            crf = key_chain().fit(
                [chain_observations(profiles, steps) for steps, _ in pairs],
                [_as_heard(profiles, *pair) for pair in pairs],
                initial_weights={"transition": _STAY * np.eye(len(KEYS))},
                shrink_to_initial=True,
            )
        return KeyModel(profiles.astype(np.float32), crf)

    def predict(self, model: KeyModel, case: Case[Example]) -> list[Segment]:
        return model.decode(case.example.steps, case.example.steps.bounds[-1])

    def baselines(self) -> dict[str, System]:
        def krumhansl(case: Case[Example]) -> list[Segment]:
            steps = case.example.steps
            profiles = [np.roll(_RATINGS[key.minor], key.tonic) for key in KEYS]
            fits = np.corrcoef(steps.sums[..., TREBLE].sum(axis=0), profiles)[0, 1:]
            return [Segment(0.0, steps.bounds[-1], str(KEYS[fits.argmax()]))]

        def classifier(model: KeyModel, case: Case[Example]) -> list[Segment]:
            steps = case.example.steps
            best = (steps.passages(PASSAGE_REACH) @ model.profiles).argmax(axis=1)
            return list(map(Segment, steps.bounds, steps.bounds[1:], (str(KEYS[n]) for n in best)))

        return {"krumhansl": System.fixed(krumhansl), "passage-wise": System.of_model(classifier)}

    def reference(self, example: Example) -> list[Segment]:
        return example.keys

    def measure(self, case: Case[Example], estimate: Sequence[Segment]) -> ScoredTrack:
        """With the confidence in the longest stretch, to set beside `exact`."""
        scored = super().measure(case, estimate)
        longest = max(estimate, key=lambda key: key.end - key.start, default=None)
        if longest and longest.confidence is not None:
            scored.scores["confidence"] = longest.confidence
        return scored


STUDY = KeyStudy


def _with_modes(tonics: Sequence[Segment], chords: Sequence[Segment]) -> Iterator[Segment]:
    """Billboard names only tonics. The mode is that of the labelled chords on the tonic."""
    for stretch in tonics:
        tonic, lead_of_minor = Key.parse(stretch.label).tonic, 0.0
        for one in chords:
            seconds = min(one.end, stretch.end) - max(one.start, stretch.start)
            if seconds > 0 and (chord := parse_harte(one.label)) and chord.root == tonic:
                lead_of_minor += seconds * ((3 in chord.tones) - (4 in chord.tones))
        if lead_of_minor:
            yield replace(stretch, label=str(Key(tonic, lead_of_minor > 0)))


Labelled = tuple[Steps, np.ndarray]


def _modulations(tracks: Sequence[Labelled], rng: np.random.Generator) -> list[Labelled]:
    """Real ones are few. So a passage of each track leads into a transposed one: by turns itself,
    as when a chorus is lifted, and another, as in a medley.
    """

    def passage(number: int, shift: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        steps, targets = tracks[number]
        first = max(len(targets) // 2 - PASSAGE_REACH, 0)
        part = slice(first, first + 2 * PASSAGE_REACH)
        moved = np.where(targets == _UNKNOWN, _UNKNOWN, (targets + 2 * shift) % len(KEYS))
        return np.diff(steps.bounds)[part], np.roll(steps.sums[part], shift, axis=1), moved[part]

    joined = []
    for number, other in enumerate(rng.permutation(len(tracks))):
        halves = passage(number, 0), passage(other if number % 2 else number, rng.choice(_SHIFTS))
        seconds, sums, targets = map(np.concatenate, zip(*halves, strict=True))
        joined.append((Steps(np.append(0, seconds.cumsum()), sums), targets))
    return joined


def _as_heard(profiles: np.ndarray, steps: Steps, targets: np.ndarray) -> list[int | None]:
    """The true changes, between the keys that the classifier hears.

    Trained on the true keys, the chain would pay at every step for a lasting mistake that it cannot
    mend, learn to distrust the classifier, and miss the changes.
    """
    firsts = np.flatnonzero(np.diff(targets, prepend=_UNKNOWN - 1))
    heard = (steps.joined(firsts).passages(0) @ profiles).argmax(axis=1)
    path = heard.repeat(np.diff(firsts, append=len(targets)))
    return [None if truth == _UNKNOWN else key for truth, key in zip(targets, path, strict=True)]
