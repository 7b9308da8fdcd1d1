"""From a track of a corpus to examples, by way of the cache."""

import warnings
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache, cached_property

import numpy as np
import soxr

from mircrf.errors import MircrfWarning
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.study import Track
from mircrf.features import FrontEnd
from mircrf.features.chords import ChordFeatures
from mircrf.features.rhythm import RhythmFeatures
from mircrf.storage.model_file import Arrays, encode, nested, within
from mircrf.synthesis.pieces import Piece
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.takes import Take, before_an_audience, perform, replay
from mircrf.tasks.beats.analysis import harmony_of
from mircrf.tasks.beats.settings import Source
from mircrf.tasks.beats.training import Example
from mircrf.tasks.chords.analysis import ChordEvidence
from mircrf.tasks.chords.model import ChordModel

_NO_AUDIO = RhythmFeatures(*np.empty((6, 0)))


@dataclass(frozen=True)
class Takes:
    """The versions of one track. Only the first is given to the chord model, if `has_harmony`."""

    track: Track
    source: Source
    run: Run
    front_end: FrontEnd[RhythmFeatures]
    has_harmony: bool

    @property
    def key(self) -> tuple[object, ...]:
        """All that the sounds depend on."""
        source, track = self.source, self.track
        share = source.render and (self._is_whole, self._fonts)
        chance = source.takes, source.audience, source.render, share, self.run.seed, track.id
        return track.digest, (source.takes > 1 or source.render is not None) and chance

    @property
    def samples(self) -> np.ndarray:
        """Those of the first take."""
        return self._started[0].samples

    def examples(self) -> list[Example]:
        item = self.track.item
        if self.source.layout == "billboard":
            piece = Piece([], beats=item.read("beats"))
            times = piece.beat_times - item.read("chroma").lead
            examples = [Example(item.id, item.genre, _NO_AUDIO, times, piece.beat_positions)]
        else:
            key = "rhythm features", 3, self.key, self.front_end.key
            count, arrays = cached(self.run.cache, key, self._features)
            examples = [self._example(within(str(number), arrays)) for number in range(count)]
        if self.has_harmony:
            entry = cached(self.run.cache, ("harmony", self.key, _chord_model()), self._harmony)
            examples[0] = replace(examples[0], harmony=entry[1]["harmony"].astype(np.float32))
        return examples

    def _example(self, arrays: Arrays) -> Example:
        heard = {name: one.astype(np.float32) for name, one in within("features", arrays).items()}
        features = RhythmFeatures(**heard | {"audible": heard["audible"] > 0})
        labels, item = within("labels", arrays), self.track.item
        exact = bool(self.source.render)
        return Example(item.id, item.genre, features, exact=exact, **labels)

    def _features(self) -> Entry:
        arrays: Arrays = {}
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):
            first, others = self._started
            for number, (samples, piece) in enumerate([first, *others]):
                heard = {k: v.astype(np.float16) for k, v in vars(self.front_end(samples)).items()}
                interludes = np.reshape([(one.start, one.end) for one in piece.sections], (-1, 2))
                labels = {"times": piece.beat_times, "positions": piece.beat_positions}
                arrays |= nested(f"{number}/features", heard)
                arrays |= nested(f"{number}/labels", labels | {"interludes": interludes})
        return number + 1, arrays

    def _harmony(self) -> Entry:
        if self.source.layout == "billboard":
            features = ChordFeatures(self.track.item.read("chroma").values)
        else:
            front_end = ChordModel.load().front_end
            features = front_end(soxr.resample(self.samples, self.front_end.rate, front_end.rate))
        return None, {"harmony": harmony_of(ChordEvidence.of(features)).astype(np.float16)}

    @property
    def _is_whole(self) -> bool:
        render = self.source.render
        return bool(render and render.whole) and self.track.share != "pretrain"

    @property
    def _fonts(self) -> tuple[str, ...]:
        render = self.source.render
        assert render
        is_apart = self.track.share == "test" and render.test_sound_font
        return (is_apart,) if is_apart else render.sound_fonts

    @cached_property
    def _started(self) -> tuple[Take, Iterator[Take]]:
        takes = self._takes()
        return next(takes), takes

    def _takes(self) -> Iterator[Take]:
        """Of a recording, the first is unaltered."""
        source, item, rate = self.source, self.track.item, self.front_end.rate
        rng = np.random.default_rng(stable_seed(self.run.seed, item.id))
        if source.render:
            piece, fonts = item.piece("beats"), rng.permutation(self._fonts)
            count, seconds = (1, None) if self._is_whole else (source.takes, source.render.seconds)
            paths = (find_sound_font(str(f), self.run.data) for f in np.resize(fonts, count))
            altered = (perform(piece, font, rate, rng, seconds=seconds) for font in paths)
        else:
            recording = Take(item.read("audio", rate=rate), Piece([], beats=item.read("beats")))
            yield recording
            altered = (replay(recording, rate, rng) for _ in range(source.takes - 1))
        for take in altered:
            yield before_an_audience(take, rate, rng) if rng.random() < source.audience else take


@cache
def _chord_model() -> str:
    model = ChordModel.load()
    return content_digest([encode(model.networks), model.crf.weights_, model.front_end.key])
