"""The rows of a harmony table: each system, as a function from a piece to its analysis."""

import logging
from collections.abc import Callable, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from mircrf.experiments.cache import cached
from mircrf.experiments.context import Run
from mircrf.experiments.harmony import chordify
from mircrf.experiments.harmony.settings import Recipe
from mircrf.music.timeline import Timeline
from mircrf.nn.trunk import Network
from mircrf.tasks.harmony.decoding import decode_frame_wise
from mircrf.tasks.harmony.evidence import MaxEnt
from mircrf.tasks.harmony.front_end import Cutter, cut_beats, cut_frames
from mircrf.tasks.harmony.model import HarmonyModel, observe
from mircrf.tasks.harmony.training import Example, fit_linear

System = Callable[[Example], Timeline | None]
BASELINES = ("music21, plain", "music21", "maximum entropy", "frame-wise", "second analyst")

logger = logging.getLogger("mircrf")


def with_crf(model: HarmonyModel) -> System:
    return lambda example: model.decode(example.passage).timeline()


def baselines(
    names: Sequence[str],
    model: HarmonyModel,
    parts: Mapping[str, Sequence[Example]],
    recipe: Recipe,
    run: Run,
) -> tuple[dict[str, System], dict[str, Any]]:
    """Each is fitted, or tuned, on the `parts` of one pool. Also returns what tuning chose."""
    systems: dict[str, System] = {
        "music21, plain": partial(_music21, chordify.Options(), run.cache),
        "frame-wise": partial(_frame_wise, model.scorer, cut_frames),
        "second analyst": lambda example: next(iter(example.analyses[1:]), None),
    }
    chosen = {}
    if "music21" in names and (known := parts["development"] or parts["train"]):
        logger.info("tuning music21 on %d pieces", len(known))
        key = ("music21 options", 1, known)
        options = cached(run.cache, key, lambda: (chordify.tuned(known, run.cache), {}))[0]
        systems["music21"] = partial(_music21, chordify.Options(*options), run.cache)
        chosen = chordify.Options(*options)._asdict()
    if "maximum entropy" in names and (known := parts["train"]):
        fit = partial(fit_linear, known, cut_beats, recipe.trainer, recipe.seed)
        inputs = ("maximum entropy per beat", 1, [known, recipe.trainer, recipe.seed])
        weights = MaxEnt(cached(run.cache, inputs, lambda: (None, fit().heads))[1])
        systems["maximum entropy"] = partial(_frame_wise, weights, cut_beats)
    return {name: systems[name] for name in names if name in systems}, chosen


def _music21(options: chordify.Options, cache: Path, example: Example) -> Timeline:
    return chordify.analyse(example.passage, chordify.chordified(example.passage, cache), options)


def _frame_wise(weights: Network | MaxEnt, cut: Cutter, example: Example) -> Timeline:
    return decode_frame_wise(observe(weights, example.passage, cut)).timeline()
