"""What the instrument recipe learns from: recordings, takes made from them, and solos in turn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from pathlib import Path
from typing import Literal

import numpy as np

from mircrf.corpora.items import Item
from mircrf.corpora.registry import BEATS, Use, usable_items
from mircrf.errors import InputError
from mircrf.experiments.cache import Entry, cached, content_digest, entry_path, read_entry
from mircrf.experiments.context import Run
from mircrf.experiments.settings import Source
from mircrf.experiments.splits import stable_seed
from mircrf.features import FrontEnd
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.synthesis.banks import HABITS
from mircrf.synthesis.players import Kind, Player, takes
from mircrf.tasks.instruments.front_end import TICK_RATE, SoloFeatures
from mircrf.tasks.instruments.model import BAND
from mircrf.tasks.instruments.training import Example

_TURNS, _SHORTEST, _LONGEST = 6, 3, 15  # seconds
_CLIPS_TOGETHER = 25  # of bands, in memory at once
_TICK = SAMPLE_RATE // TICK_RATE


@dataclass(frozen=True)
class TakeCounts:
    """How many augmented takes of each kind to make of each instrument."""

    recorded: int = 0  # cuts of the recordings, in other rooms
    resampled: int = 0  # phrases that a sampler plays on notes cut from them
    rendered: int = 0  # phrases on the notes of `sound_fonts`
    sung: int = 0  # phrases by a synthetic singer
    sound_fonts: tuple[str, ...] = ()  # sought in --data, then in the system's folders
    pieces: str | None = None  # a folder in the layout `bands`, whose parts the fonts also play
    mixed: int = 0  # of a band, made of solos by several instruments

    def __post_init__(self) -> None:
        if bool(self.rendered) != bool(self.sound_fonts):
            raise InputError("`rendered` and `sound_fonts` go together")


@dataclass(frozen=True, kw_only=True)
class Bands(Source):
    """Recordings of several instruments at once. Every fold learns from those that are no test."""

    layout: Literal["unlabelled"] = "unlabelled"
    takes: int = 2  # of each recording that is trained on

    def recordings(self, data: Path) -> list[Item]:
        items = filter(self.selects, usable_items(self.layout, data / self.path, BEATS))
        kept = [item for item in items if not any(text in item.id for text in self.exclude)]
        if not self.split.test and any(item.split == "valid" for item in kept):
            advice = 'rows marked valid are not for fitting; set rows = "train"'
            raise InputError(f"{data / self.path}: {advice}")
        return kept


@dataclass(frozen=True)
class Sounds:
    """Those that are cached together: a recording as it is, or `count` takes of a `player`.

    Made sounds have no `group`, so no fold leaves them out.
    """

    id: str
    group: str | None
    player: Player
    count: int = 0
    source: str = ""
    ticks: int = 0  # that sound
    digest: str = ""

    @property
    def instrument(self) -> str:
        return self.player.instrument


@dataclass(frozen=True)
class FeatureCache:
    """`needs` says which parts of the front end's features to keep."""

    run: Run
    front_end: FrontEnd[SoloFeatures]
    needs: dict[str, bool]
    pieces: Path | None = None  # the cache's entry

    def examples(self, sounds: Sounds) -> list[Example]:
        key = "instrument sounds", 2, sounds.digest, self.front_end.key, self.needs
        count, arrays = cached(self.run.cache, key, lambda: self._entry(sounds))
        kind = sounds.player.kind if sounds.count else "original"
        made = (
            SoloFeatures(*(arrays[f.name][n] for f in fields(SoloFeatures))) for n in range(count)
        )
        return [Example(sounds.instrument, kind, one) for one in made if one.sounding.any()]

    def all_examples(self, sets: Iterable[Sounds]) -> list[Example]:
        return self.run.held(example for sounds in sets for example in self.examples(sounds))

    def prepared(self, sounds: Sounds) -> Sounds:
        paths = sounds.player.files
        files = [one for path in paths for one in sorted(path.rglob("*.pat")) or [path]]
        pieces = self._pieces_of(sounds)
        made = (
            (sounds.id, sounds.count, self.run.seed, pieces and pieces.name) if sounds.count else ()
        )
        sounds = replace(sounds, digest=content_digest([files, made]))
        ticks = sum(int(example.features.sounding.sum()) for example in self.examples(sounds))
        if not (sounds.count or ticks):
            raise InputError(f"{paths[0]}: nothing is played in it")
        return replace(sounds, ticks=ticks)

    def _pieces_of(self, sounds: Sounds) -> Path | None:
        return self.pieces if sounds.player.kind == "rendered" else None

    def _entry(self, sounds: Sounds) -> Entry:
        samples: Iterable[np.ndarray]
        if sounds.count:
            rng = np.random.default_rng(stable_seed(self.run.seed, sounds.id))
            pieces = read_entry(path)[1] if (path := self._pieces_of(sounds)) else {}
            samples = takes(sounds.player, sounds.count, rng, list(pieces.values()))
        else:
            samples = [load_audio(sounds.player.files[0], None, rate=SAMPLE_RATE)]
        heard = [self.front_end(one, **self.needs) for one in samples]
        names = [field.name for field in fields(SoloFeatures)]
        return len(heard), {name: np.array([getattr(h, name) for h in heard]) for name in names}


def planned_takes(
    recordings: Sequence[Sounds], counts: TakeCounts, fonts: Sequence[Path]
) -> list[Sounds]:
    by_instrument: dict[str, dict[tuple[str | None, str], list[Sounds]]] = {}
    for one in recordings:
        sources = by_instrument.setdefault(one.instrument, defaultdict(list))
        sources[one.group, one.source].append(one)
    wanted: list[tuple[str, str | None, Player, int]] = []
    totals: dict[Kind, int] = {"recorded": counts.recorded, "resampled": counts.resampled}
    for instrument, sources in by_instrument.items():
        # A source with four times the audio has about twice the variety.
        sizes = np.sqrt([sum(one.ticks for one in own) for own in sources.values()])
        for kind, total in totals.items():
            quotas = np.diff(np.rint(np.cumsum([0, *sizes]) / sizes.sum() * total)).astype(int)
            for own, quota in zip(sources.values(), quotas.tolist(), strict=True):
                files = tuple(one.player.files[0] for one in own)
                wanted.append((own[0].id, own[0].group, Player(instrument, kind, files), quota))
        for font in fonts if instrument in HABITS else ():
            player, count = Player(instrument, "rendered", (font,)), counts.rendered // len(fonts)
            wanted.append((f"{font.name}/{instrument}", None, player, count))
        if instrument == "voice":
            wanted.append(("singer", None, Player(instrument, "sung"), counts.sung))
    return [
        Sounds(f"{name} {player.kind}", group, player, count)
        for name, group, player, count in wanted
        if count
    ]


def planned_bands(
    recordings: Sequence[Sounds],
    bands: Sequence[Bands],
    counts: TakeCounts,
    fonts: Sequence[Path],
    data: Path,
) -> list[Sounds]:
    """Real ones, whole pieces on the fonts, and solos that are mixed within their group."""
    planned = []
    for source in (source for source in bands if not source.split.test):
        paths = [item.path for item in source.recordings(data)]
        for first in range(0, len(paths), _CLIPS_TOGETHER):
            player = Player(BAND, "recorded", files := tuple(paths[first:][:_CLIPS_TOGETHER]))
            planned.append(
                Sounds(f"{source.name} {first}", None, player, source.takes * len(files))
            )
    for font in (font for font in fonts if bands and counts.pieces and font.is_file()):
        player = Player(BAND, "rendered", (font,))
        planned.append(Sounds(f"{font.name}/{BAND}", None, player, counts.rendered // len(fonts)))
    groups = defaultdict(list)
    for one in recordings:
        groups[one.group].append((one.player.files[0], one.instrument))
    for group, solos in groups.items():
        if len({name for _, name in solos}) > 1:
            player = Player(BAND, "mixed", *zip(*solos, strict=True))
            planned.append(Sounds(f"{group} mixed", group, player, counts.mixed // len(groups)))
    return [sounds for sounds in planned if sounds.count]


def cached_pieces(folder: Path, run: Run) -> Path:
    """An entry with the notes of each piece that has pitched ones, as rows."""

    def read() -> Entry:
        found = {}
        for number, item in enumerate(items):
            with suppress(InputError):
                notes = item.read("notes")
                if any(note.program >= 0 for note in notes):
                    found[str(number)] = np.array(notes, np.float32)
        return None, found

    items = usable_items("bands", folder, Use("notes", ("notes",)))
    cached(run.cache, key := ("pieces", 1, [item.digest("notes") for item in items]), read)
    return entry_path(run.cache, key)


def taking_turns(
    recordings: Sequence[Sounds], count: int, rng: np.random.Generator
) -> Iterator[tuple[np.ndarray, np.ndarray]]:
    """Real solos joined, and the instrument of each tick. Half of the changes have no pause."""
    instruments = sorted({one.instrument for one in recordings})
    load = cache(partial(load_audio, sr=None, rate=SAMPLE_RATE))
    for _ in range(count if len(instruments) > 1 else 0):
        pieces, truth, last = [], [], ""
        for _ in range(_TURNS):
            last = str(rng.choice([name for name in instruments if name != last]))
            choices = [one for one in recordings if one.instrument == last]
            solo = load(choices[rng.integers(len(choices))].player.files[0])
            length = int(rng.uniform(_SHORTEST, _LONGEST) * SAMPLE_RATE)
            piece = solo[rng.integers(max(len(solo) - length, 1)) :][:length]
            pause = int(rng.integers(2) * rng.integers(3, 8)) * _TICK
            piece = piece / max(float(np.abs(solo).max()), 1e-9)
            pieces.append(np.pad(piece, (0, -len(piece) % _TICK + pause)))
            truth += [last] * (len(pieces[-1]) // _TICK)
        yield np.concatenate(pieces), np.array(truth)
