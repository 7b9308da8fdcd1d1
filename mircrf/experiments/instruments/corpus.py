"""The recordings of a recipe and the takes made from them, heard once and cached."""

import logging
import warnings
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field, fields, replace
from pathlib import Path

import numpy as np

from mircrf.corpora.registry import INSTRUMENTS, usable_items
from mircrf.errors import InputError, MircrfWarning
from mircrf.experiments.cache import cached, content_digest
from mircrf.experiments.instruments.settings import Data, Recipe, Takes
from mircrf.experiments.recipe import suggestion
from mircrf.experiments.splits import stable_seed
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.parallel.workers import Mapper
from mircrf.synthesis.banks import HABITS
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.solos import Kind, Player, takes
from mircrf.tasks.instruments.front_end import SoloFeatures, solo_features
from mircrf.tasks.instruments.model import SILENCE
from mircrf.tasks.instruments.training import Example

logger = logging.getLogger("mircrf")


@dataclass(frozen=True)
class Pool:
    """Sounds that are cached together: a recording as it is, or `count` takes of a `player`.

    Made sounds have no `group`, so no fold leaves them out.
    """

    id: str
    instrument: str
    group: str | None
    player: Player
    count: int = 0
    source: str = ""
    is_test: bool = False
    ticks: int = 0  # that sound
    digest: str = ""

    @property
    def is_recording(self) -> bool:
        return not self.count


@dataclass(frozen=True)
class Ear:
    """Which features to keep, and where."""

    cache: Path
    inputs: bool
    timbre: bool
    seed: int

    def examples(self, pool: Pool) -> list[Example]:
        key = ("instrument sounds", 1, pool.digest, self.inputs, self.timbre)
        count, arrays = cached(self.cache, key, lambda: self._make(pool))
        kind = "original" if pool.is_recording else pool.player.kind
        hearings = (
            SoloFeatures(*(arrays[f.name][n] for f in fields(SoloFeatures))) for n in range(count)
        )
        return [Example(pool.instrument, kind, one) for one in hearings if one.sounding.any()]

    def all_examples(self, pools: Iterable[Pool]) -> list[Example]:
        return [example for pool in pools for example in self.examples(pool)]

    def prepared(self, pool: Pool) -> Pool | InputError:
        try:
            files = [
                one for path in pool.player.files for one in sorted(path.rglob("*.pat")) or [path]
            ]
            made = (pool.id, pool.count, self.seed) if pool.count else ()
            pool = replace(pool, digest=content_digest([files, made]))
            ticks = sum(int(example.features.sounding.sum()) for example in self.examples(pool))
            if pool.is_recording and not ticks:
                raise InputError(f"{pool.player.files[0]}: nothing is played in it")
        except InputError as error:
            return error
        return replace(pool, ticks=ticks)

    def _make(self, pool: Pool) -> tuple[int, dict[str, np.ndarray]]:
        sounds: Iterable[np.ndarray]
        if pool.is_recording:
            sounds = [load_audio(pool.player.files[0], None, rate=SAMPLE_RATE)]
        else:
            rng = np.random.default_rng(stable_seed(self.seed, pool.id))
            sounds = takes(pool.player, pool.count, rng)
        heard = [solo_features(sound, inputs=self.inputs, timbre=self.timbre) for sound in sounds]
        names = [f.name for f in fields(SoloFeatures)]
        return len(heard), {name: np.array([getattr(h, name) for h in heard]) for name in names}


@dataclass(frozen=True)
class Corpus:
    recordings: list[Pool]
    takes: list[Pool] = field(default_factory=list)
    skipped: list[str] = field(default_factory=list)

    @property
    def record(self) -> dict[str, object]:
        listed = [(pool.digest, pool.instrument, pool.group) for pool in self.recordings]
        return {
            "digest": content_digest(listed),
            "recordings": len(self.recordings),
            "takes": sum(pool.count for pool in self.takes if pool.ticks),
            "skipped": self.skipped,
        }


def load_corpus(recipe: Recipe, data: Path, ear: Ear, mapper: Mapper) -> Corpus:
    # Looking for the fonts first finds a wrong name before any long work.
    fonts = [_font(name, data) for name in recipe.takes.sound_fonts]
    listed, recordings, skipped = _listed(recipe.data, data), [], {}
    logger.info("hearing %d recordings", len(listed))
    for pool, outcome in zip(listed, mapper(ear.prepared, listed), strict=True):
        if isinstance(outcome, InputError):
            skipped[pool.id] = str(outcome)
        else:
            recordings.append(outcome)
    if not recordings:
        raise InputError(f"no usable recording: {next(iter(skipped.values()))}")
    for cause in skipped.values():
        warnings.warn(f"skipped {cause}", MircrfWarning, stacklevel=2)
    planned = _planned([pool for pool in recordings if not pool.is_test], recipe.takes, fonts)
    if planned:
        logger.info("making %d takes", sum(pool.count for pool in planned))
    made = []
    for outcome in mapper(ear.prepared, planned):
        if isinstance(outcome, InputError):
            raise outcome
        made.append(outcome)
    return Corpus(recordings, made, list(skipped))


def _font(name: str, data: Path) -> Path:
    folders = (folder / name for folder in (data, Path("/usr/share/midi")))
    return next(filter(Path.is_dir, folders), None) or find_sound_font(name, data)


def _listed(settings: Data, data: Path) -> list[Pool]:
    found = usable_items(settings.layout, data / settings.path, INSTRUMENTS)
    for what, named, known in (
        ("instrument", settings.instruments, {solo.read("instrument") for solo in found}),
        ("source", sum(settings.together, ()), {solo.group() for solo in found}),
    ):
        for name in sorted(set(named) - known):
            raise InputError(f"the data has no {what} {name!r}; {suggestion(name, sorted(known))}")
    merged = {source: "+".join(sources) for sources in settings.together for source in sources}
    return [
        Pool(
            solo.id,
            solo.read("instrument"),
            solo.id if settings.group_by == "recording" else merged.get(solo.group(), solo.group()),
            Player(solo.read("instrument"), "recorded", (solo.path,)),
            source=solo.group(),
            is_test=solo.split == "test",
        )
        for solo in found
        if solo.read("instrument") in (settings.instruments or [solo.read("instrument")])
        and solo.read("instrument") != SILENCE
    ]


def _planned(recordings: Sequence[Pool], counts: Takes, fonts: Sequence[Path]) -> list[Pool]:
    by_instrument: dict[str, dict[tuple[str | None, str], list[Pool]]] = {}
    for pool in recordings:
        sources = by_instrument.setdefault(pool.instrument, defaultdict(list))
        sources[pool.group, pool.source].append(pool)
    wanted: list[tuple[str, str | None, Player, int]] = []
    totals: dict[Kind, int] = {"recorded": counts.recorded, "resampled": counts.resampled}
    for instrument, sources in by_instrument.items():
        # A source with four times the audio has about twice the variety.
        sizes = np.sqrt([sum(pool.ticks for pool in pools) for pools in sources.values()])
        for kind, total in totals.items():
            quotas = np.diff(np.rint(np.cumsum([0, *sizes]) / sizes.sum() * total)).astype(int)
            for pools, quota in zip(sources.values(), quotas.tolist(), strict=True):
                files = tuple(pool.player.files[0] for pool in pools)
                wanted.append((pools[0].id, pools[0].group, Player(instrument, kind, files), quota))
        for font in fonts if instrument in HABITS else ():
            player = Player(instrument, "rendered", (font,))
            wanted.append(
                (f"{font.name}/{instrument}", None, player, counts.rendered // len(fonts))
            )
        if instrument == "voice":
            wanted.append(("singer", None, Player(instrument, "sung"), counts.sung))
    return [
        Pool(f"{name} {player.kind}", player.instrument, group, player, count)
        for name, group, player, count in wanted
        if count
    ]
