"""Recipes that start from a given chord model: a context above it, or `mircrf train chords`."""

import warnings
from collections.abc import Callable, Sequence
from dataclasses import asdict, replace
from functools import cached_property, partial
from itertools import groupby, pairwise
from pathlib import Path

import numpy as np

from mircrf.crf import ChainCRF
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import content_digest
from mircrf.experiments.results import Results, Row
from mircrf.experiments.run import train_on_folder
from mircrf.experiments.study import Case, Findings, Predictor, System, Track
from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.segment import Segment
from mircrf.parallel.workers import Workers
from mircrf.storage.model_file import encode
from mircrf.tasks.chords.context import Context, context_crf
from mircrf.tasks.chords.decoding import decode, snap_to_attacks
from mircrf.tasks.chords.examples import CachedTake, cached_context
from mircrf.tasks.chords.model import ChordModel
from mircrf.tasks.chords.states import (
    STATE_COUNT,
    frame_masks,
)
from mircrf.tasks.chords.study import ChordStudy, ChordTraining, calibration_error_of, segments_of
from mircrf.tasks.chords.training import Example

_MOST_FOLDS = 3  # of `mircrf train`
# A habit that runs through a folder needs a weak pull; a few varied songs need a strong one.
_FOLDER_PENALTIES = (2.0, 30.0, 500.0)

_View = Callable[[Context], Context]  # what a system is told


class ContextStudy(ChordStudy):
    """Keeps the given model, and fits the CRF above it. Each row knows more than the one before."""

    default_baselines = ("all",)

    def prepare(self, track: Track) -> list[CachedTake]:
        if self.sources[track.data].render:
            raise InputError(f"{track.id}: a context is fitted and scored on recordings, not notes")
        takes = super().prepare(track)
        self._heard(replace(track, summary=takes))
        return takes

    @cached_property
    def _digest(self) -> str:
        assert self.given
        if not self.given.networks:
            raise InputError(f"{self.run.recipe_path}: a context needs a model with networks")
        return content_digest(encode([self.given.crf, self.given.networks])[1])

    def _heard(self, track: Track) -> tuple[Context, np.ndarray]:
        assert self.given
        return cached_context(track, self.given, self._digest, self.run)

    def fit(self, training: ChordTraining) -> ChordModel:
        assert self.given
        record = {"context": self.run.provenance({})}  # the rest tells how the given one was made
        crf = self._crf(training, lambda context: context, by_degree=True)
        return replace(self.given, context=crf, provenance=self.given.provenance | record)

    def _crf(self, training: ChordTraining, view: _View, *, by_degree: bool) -> ChainCRF:
        trainer, observed, allowed = self.recipe.trainer, [], []
        for track in training.share():
            context, [example] = view(self._heard(track)[0]), self.examples(track)
            masks = context.allowed(frame_masks(example.chords, len(example.features)))
            masks[np.arange(len(masks)) % trainer.label_every > 0] = True
            observed.append(context.observations())
            allowed.append(masks)
        crf, start = context_crf(training.l2, trainer.max_iter, by_degree=by_degree)
        with warnings.catch_warnings(action="ignore", category=MircrfWarning):  # of `max_iter`
            return crf.fit(observed, allowed, initial_weights=start, shrink_to_initial=True)

    def _decoded(
        self, context: Context, crf: ChainCRF | None = None, *, on_beats: bool = True
    ) -> list[Segment]:
        probabilities = context.probabilities(crf) if crf else context.marginals
        grid, duration = context.times if on_beats else None, len(probabilities) * FRAME_SECONDS
        segments = decode(probabilities, context.change, np.arange(STATE_COUNT), duration, grid)
        attacks = None if on_beats else context.features.attacks
        return segments if attacks is None else snap_to_attacks(segments, attacks)

    def predict(self, model: ChordModel, case: Case[Example]) -> list[Segment]:
        return self._decoded(self._heard(case.track)[0], model.context)

    def baselines(self) -> dict[str, System]:
        def plain(on_beats: bool, case: Case[Example]) -> list[Segment]:
            return self._decoded(self._heard(case.track)[0], on_beats=on_beats)

        def knowing(view: _View, training: ChordTraining) -> Predictor:
            crf = self._crf(training, view, by_degree=False)
            return lambda case: self._decoded(view(self._heard(case.track)[0]), crf)

        return {
            "frame-wise": System.fixed(lambda case: segments_of(self._heard(case.track)[1])),
            "chain": System.fixed(partial(plain, False)),
            "on beats": System.fixed(partial(plain, True)),
            "bars": System(partial(knowing, lambda context: replace(context, sections=()))),
            "bars, sections": System(partial(knowing, lambda context: context)),
        }

    def report(self, findings: Findings[Example, ChordModel], workers: Workers) -> None:
        found = findings.diagnostics
        for data, rows in groupby(findings.rows, lambda row: row.data):
            ladder = [row for row in rows if not row.system.endswith(" crf")]  # the given one
            for below, row in pairwise(ladder):
                found.setdefault("gains", {})[f"{data}: {row.system}"] = {
                    f"{measure} over {other.system}": lead and asdict(lead)
                    for other in (ladder[0], below)
                    for measure in ("majmin", "sevenths")
                    for lead in [row.lead_over(other, measure)]
                }
                found.setdefault("calibration_error", {})[f"{data}: {row.system}"] = (
                    calibration_error_of(row)
                )


class _Adaptation(ChordStudy):
    """Each penalty is tried in the folds, and the best is kept."""

    def set_up(self, tracks: list[Track], workers: Workers) -> list[Track]:
        """A single group can show only how the given model does."""
        is_single = len({track.group for track in tracks}) == 1
        tests = [replace(track, share="test") for track in tracks if is_single]
        return super().set_up(tracks + tests, workers)

    def folds(self, tracks: Sequence[Track], count: int) -> list[tuple[list[Track], list[Track]]]:
        count = min(count, len({track.group for track in tracks}))
        return super().folds(tracks, count) if count > 1 else []

    def variants(self) -> dict[str, System]:
        def fit(l2: float, training: ChordTraining) -> Predictor:
            if training.is_final:
                return lambda _: None
            return partial(self.predict, training.limited_to(training.share(), [l2]).model)

        return {f"l2 = {l2:g}": System(partial(fit, l2)) for l2 in _FOLDER_PENALTIES}

    def report(self, findings: Findings[Example, ChordModel], workers: Workers) -> None:
        def overall(row: Row) -> float:
            return sum(map(row.mean, self.headline))

        [name], (before, *adapted, _) = self.sources, findings.rows
        findings.rows = [Row(name, "before", before.tracks)]
        findings.skipped = {name: findings.records[name]["skipped"]}
        if not adapted:
            message = "with a single recording or group, the gain cannot be measured"
            warnings.warn(message, MircrfWarning, stacklevel=2)
            return
        best, training = max(adapted, key=overall), findings.final.training
        l2 = _FOLDER_PENALTIES[adapted.index(best)]
        findings.model = training.limited_to(training.share(), [l2]).model
        findings.rows.append(Row(name, "after", best.tracks))
        if overall(best) < overall(before):
            message = "adapting lowered the scores on held-out recordings; more of them may help"
            warnings.warn(message, MircrfWarning, stacklevel=2)


def train(folder: Path, base: Path | None, output: Path) -> Results:
    """`mircrf train chords`: adapt a model, with cross-validated scores from before and after."""
    given = str(base.absolute()) if base else "shipped"
    tables = {
        "data": [{"name": folder.resolve().name}],
        "model": {"adapt": True, "l2": _FOLDER_PENALTIES[1]},
        "trainer": {"max_iter": 12, "max_minutes": 15},
        "evaluation": {"model": given, "baselines": [], "folds": _MOST_FOLDS},
    }
    return train_on_folder("chords", folder, output, tables, study=_Adaptation)
