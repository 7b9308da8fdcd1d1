"""What the instrument recipe learns from: recordings, takes made from them, and solos in turn."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from mircrf.errors import InputError
from mircrf.experiments.cache import Entry, cached, content_digest
from mircrf.experiments.context import Run
from mircrf.experiments.splits import stable_seed
from mircrf.features import FrontEnd
from mircrf.features.timbre import SAMPLE_RATE
from mircrf.io.audio import load_audio
from mircrf.synthesis.banks import HABITS
from mircrf.synthesis.rendering import find_sound_font
from mircrf.synthesis.solos import Kind, Player, takes
from mircrf.tasks.instruments.front_end import TICK_RATE, SoloFeatures
from mircrf.tasks.instruments.training import Example

_TURNS, _SHORTEST, _LONGEST = 6, 3, 15  # seconds
_TICK = SAMPLE_RATE // TICK_RATE


@dataclass(frozen=True)
class TakeCounts:
    """How many augmented takes of each kind to make of each instrument."""

    recorded: int = 0  # cuts of the recordings, in other rooms
    resampled: int = 0  # phrases that a sampler plays on notes cut from them
    rendered: int = 0  # phrases on the notes of `sound_fonts`
    sung: int = 0  # phrases by a synthetic singer
    sound_fonts: tuple[str, ...] = ()  # sought in --data, then in the system's folders

    def __post_init__(self) -> None:
        if bool(self.rendered) != bool(self.sound_fonts):
            raise InputError("`rendered` and `sound_fonts` go together")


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

    def examples(self, sounds: Sounds) -> list[Example]:
        key = "instrument sounds", sounds.digest, self.front_end.key, self.needs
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
        made = (sounds.id, sounds.count, self.run.seed) if sounds.count else ()
        sounds = replace(sounds, digest=content_digest([files, made]))
        ticks = sum(int(example.features.sounding.sum()) for example in self.examples(sounds))
        if not (sounds.count or ticks):
            raise InputError(f"{paths[0]}: nothing is played in it")
        return replace(sounds, ticks=ticks)

    def _entry(self, sounds: Sounds) -> Entry:
        samples: Iterable[np.ndarray]
        if sounds.count:
            rng = np.random.default_rng(stable_seed(self.run.seed, sounds.id))
            samples = takes(sounds.player, sounds.count, rng)
        else:
            samples = [load_audio(sounds.player.files[0], None, rate=SAMPLE_RATE)]
        heard = [self.front_end(one, **self.needs) for one in samples]
        names = [field.name for field in fields(SoloFeatures)]
        return len(heard), {name: np.array([getattr(h, name) for h in heard]) for name in names}


def find_bank(name: str, data: Path) -> Path:
    """A folder of patches, or a sound font."""
    folders = (folder / name for folder in (data, Path("/usr/share/midi")))
    return next(filter(Path.is_dir, folders), None) or find_sound_font(name, data)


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
