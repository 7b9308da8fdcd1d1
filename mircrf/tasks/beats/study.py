"""The recipe for beats."""

import logging
import warnings
from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import cache, partial
from importlib.metadata import version
from importlib.util import find_spec
from itertools import groupby
from typing import Any

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import Use
from mircrf.errors import MircrfError, MircrfWarning
from mircrf.experiments.cache import Entry, cached, cached_part
from mircrf.experiments.figures import Confusion, Weights
from mircrf.experiments.results import Row
from mircrf.experiments.splits import stable_seed
from mircrf.experiments.statistics import calibration
from mircrf.experiments.study import Case, Findings, Predictor, Study, System, Track, Training
from mircrf.io.plugins import Plugin
from mircrf.music.beat import Beat
from mircrf.nn.trunk import Network
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import encode
from mircrf.tasks.beats import baselines
from mircrf.tasks.beats.decoding import Decoder
from mircrf.tasks.beats.evaluation import MEASURES, WINDOW_SECONDS, BeatMetric
from mircrf.tasks.beats.examples import Takes
from mircrf.tasks.beats.model import BeatModel, Networks
from mircrf.tasks.beats.settings import Recipe, Source
from mircrf.tasks.beats.states import BAR_STATES
from mircrf.tasks.beats.training import Example, train_model

_CONFIDENCE_BOUNDS = (0.25, 0.5, 0.75)
_TRUSTED_SHARE = 0.85  # of the model's own labels, the surest

BeatTraining = Training[Example, BeatModel]

logger = logging.getLogger("mircrf")


class BeatStudy(Study[Example, BeatModel]):
    model_type, recipe_type, metric = BeatModel, Recipe, BeatMetric
    headline, tuned_by, appended = MEASURES, MEASURES[:1], MEASURES[-2:]

    @property
    def default_l2(self) -> float:
        return float(self.recipe.trainer.l2)

    @property
    def has_networks(self) -> bool:
        return bool(self.recipe.features.rounds)

    # The data

    def use(self, source: Source) -> Use:
        return Use("beats", ("chroma",)) if source.layout == "billboard" else super().use(source)

    def item_options(self, source: Source) -> dict[str, Any]:
        return {"count": source.count}

    def split(self, source: Source, items: list[Item]) -> list[tuple[Item, str]]:
        return self.split_sparing_valid(source, items)

    def examples(self, track: Track) -> list[Example]:
        return self.takes(track).examples()

    def takes(self, track: Track) -> Takes:
        is_trained = any(item.harmony_network for item in self.recipe.features.rounds)
        has_harmony = is_trained or bool(self.given and self.given.hears_chords)
        return Takes(track, self.sources[track.data], self.run, self.front_end, has_harmony)

    # The systems

    def fit(self, training: BeatTraining) -> BeatModel:
        trainer, tracks = replace(self.recipe.trainer, l2=training.l2), training.share()
        if trainer.max_tracks:
            tracks = sorted(tracks, key=lambda t: stable_seed(self.run.seed, t.id))[
                : trainer.max_tracks
            ]
        examples = self.run.held(self.case(track).example for track in tracks)
        if not self.has_networks:
            return train_model(examples, None, trainer, self.run.seed)
        model: BeatModel | None = None
        for index, item in enumerate(self.recipe.features.rounds):
            logger.info("round %d of %d", index + 1, len(self.recipe.features.rounds))
            networks = self._networks(training, index, model)
            if model and item.use_train and not item.refit_l2:
                model = replace(model, networks=networks)
                continue
            own, near_hmm = replace(trainer, l2=item.refit_l2 or trainer.l2), item.refit_l2 > 0
            fit = partial(train_model, examples, networks, own, self.run.seed, near_hmm=near_hmm)
            data = [self.takes(track).key for track in tracks]
            key = "beat CRFs", encode(networks), data, own, near_hmm, self.run.seed
            fitted = cached_part(BeatModel, self.run.cache, key, fit)
            keeps_others = model if item.use_train else None
            model = replace(keeps_others or fitted, beats=fitted.beats, networks=networks)
        assert model is not None
        return model

    def _networks(self, training: BeatTraining, index: int, before: BeatModel | None) -> Networks:
        """One round's training of all, which share the examples that had to be labelled."""
        item = self.recipe.features.rounds[index]
        shares = ("pretrain", "train") if item.use_train else ("pretrain",)

        def tracks_of(name: str) -> list[Track]:
            return [t for share in shares for t in training.share(share) if t.data == name]

        @cache
        def examples_of(name: str) -> list[Example]:
            examples = self.run.held(e for track in tracks_of(name) for e in self.examples(track))
            is_unlabelled = self.sources[name].layout == "unlabelled"
            return _model_labelled(before, examples) if before and is_unlabelled else examples

        def network(which: str) -> Any:
            def train() -> Network:
                from mircrf.tasks.beats import network_training

                examples = {name: examples_of(name) for name in schedule.mix}
                fit = getattr(network_training, f"train_{which}_network")
                rng = np.random.default_rng(seed)
                return fit(examples, schedule.mix, settings, schedule.steps, rng, start)

            start, key = before and getattr(before.networks, which), f"{which}_network"
            schedule, settings = getattr(item, key), getattr(self.recipe.features, key)
            if schedule is None:
                return start
            seed = stable_seed((self.run.seed, index), which)
            data = [self.takes(track).key for name in schedule.mix for track in tracks_of(name)]
            is_taught = any(self.sources[name].layout == "unlabelled" for name in schedule.mix)
            inputs = schedule, settings, seed, data, encode(before if is_taught else start)
            return cached_part(Network, self.run.cache, (key, inputs), train)

        return Networks(*map(network, ("frame", "bar", "harmony")))

    def predict(self, model: BeatModel, case: Case[Example]) -> list[Beat]:
        return list(Decoder(model, case.example.features, case.example.harmony).decode())

    def baselines(self) -> dict[str, System]:
        def of_network(track: Callable[[Networks, Example], list[Beat]]) -> System:
            def predict(model: BeatModel, case: Case[Example]) -> list[Beat] | None:
                # A classic model has no network, so these may decode that of the given one.
                networks = model.networks or (self.given and self.given.networks)
                return track(networks, case.example) if networks else None

            return System.of_model(predict)

        return {
            "librosa": System(self._librosa, learns=False),
            "peaks": of_network(baselines.peaks),
            "hmm": of_network(baselines.hmm),
        }

    def _librosa(self, _: BeatTraining) -> Predictor:
        def predict(case: Case[Example]) -> list[Beat]:
            def tracked() -> Entry:
                return baselines.librosa_times(self.takes(case.track).samples).tolist(), {}

            key = "librosa beats", version("librosa"), self.takes(case.track).key
            return list(map(Beat, cached(self.run.cache, key, tracked)[0]))

        return predict if find_spec("librosa") else lambda _: None

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        named, message = (
            self.run.evaluation.baselines,
            "the baseline `librosa` needs librosa: pip install librosa",
        )
        if find_spec("librosa") is None and {"librosa", "all"} & {*(named or ())}:
            raise MircrfError(message)
        if find_spec("librosa") is None and named is None:
            warnings.warn(message, MircrfWarning, stacklevel=2)
        return tracks

    def own_model(self, plugin: Plugin) -> System:
        """A function from samples and their rate to the times of the beats."""

        def predict(case: Case[Example]) -> list[Beat]:
            answer = plugin(self.takes(case.track).samples, self.front_end.rate)
            with plugin.blamed():
                times = np.unique(np.asarray_chkfinite(answer, float).reshape(len(answer)))
            return list(map(Beat, times))

        return System.fixed(predict)

    # The scores

    def reference(self, example: Example) -> list[Beat]:
        return [Beat(t, p or None) for t, p in zip(example.times, example.positions, strict=True)]

    def details(self, case: Case[Example], estimate: Sequence[Beat]) -> dict[str, Any]:
        """Each confidence with whether its beat is right; and the true and the found metre."""
        gaps = [np.abs(case.example.times - beat.time).min(initial=1) for beat in estimate]
        beats = [
            (b.confidence, int(gap <= WINDOW_SECONDS))
            for b, gap in zip(estimate, gaps, strict=True)
        ]
        meters = _meter(self.reference(case.example)), _meter(estimate)
        return {"beats": beats, "meters": meters, "genre": case.example.genre}

    def report(self, findings: Findings[Example, BeatModel], workers: Workers) -> None:
        super().report(findings, workers)
        if model := findings.model:
            findings.diagnostics["converged"] = bool(model.beats.converged_)
            names = [f"{position} of {meter}" for meter, position in BAR_STATES]
            findings.figures.append(
                Weights("bar transitions", names, names, model.bars.weights_["transition"])
            )
        findings.diagnostics["calibration"] = {
            row.data: calibration(
                [b for t in row.tracks for b in t.details["beats"]], _CONFIDENCE_BOUNDS, "beats"
            )
            for row in findings.ours()
        }
        tracks = (track for row in findings.ours() for track in row.tracks)
        if pairs := Counter(tuple(t.details["meters"]) for t in tracks if t.details["meters"][0]):
            meters = sorted({meter for pair in pairs for meter in pair})
            counts = np.array([[pairs[true, found] for found in meters] for true in meters])
            findings.figures.append(
                Confusion("beats in a bar", [str(m or "none") for m in meters], counts)
            )
        sets = groupby(findings.rows, lambda row: row.data)
        findings.rows = [row for _, rows in sets for row in _with_genres(list(rows))]


STUDY = BeatStudy


def _model_labelled(model: BeatModel, examples: Sequence[Example]) -> list[Example]:
    """The examples that the model is surest of, with its beats, and its bars if regular."""
    logger.info("labelling %d recordings", len(examples))
    ranked = []
    for example in examples:
        if beats := Decoder(model, example.features, example.harmony).decode():
            positions = np.array([beat.position for beat in beats])
            is_regular = (positions[1:] == positions[:-1] % (beats.meter or 1) + 1).all()
            labelled = replace(example, times=beats.times, positions=positions * is_regular)
            ranked.append((np.mean([beat.confidence or 0 for beat in beats]), labelled))
    ranked.sort(key=lambda pair: -pair[0])
    return [example for _, example in ranked[: round(_TRUSTED_SHARE * len(ranked))]]


def _meter(beats: Sequence[Beat]) -> int:
    """The commonest length of a whole bar, or 0."""
    lengths = np.diff([index for index, beat in enumerate(beats) if beat.position == 1])
    return int(np.bincount(lengths).argmax()) if len(lengths) else 0


def _with_genres(rows: Sequence[Row]) -> Iterator[Row]:
    """The rows of one set, then the CRF and any librosa on each genre."""
    yield from rows
    genres = sorted({track.details["genre"] for track in rows[-1].tracks} - {""})
    for genre in genres if len(genres) > 1 else ():
        for row in (row for row in rows if row.is_ours or row.system == "librosa"):
            own = [track for track in row.tracks if track.details["genre"] == genre]
            yield replace(row, data=f"{row.data}/{genre}", tracks=own)
