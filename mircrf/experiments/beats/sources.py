"""The `[[data]]` tables of a beat recipe, and the tracks that they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mircrf.corpora import registry
from mircrf.corpora.items import Item
from mircrf.errors import InputError
from mircrf.experiments.splits import Split, split_groups

Layout = Literal[
    "folder", "unlabelled", "asap", "ballroom", "gtzan", "guitarset", "isophonics", "rwc", "pop909",
    "midi", "performances", "grooves",
]  # fmt: skip


@dataclass(frozen=True)
class BeatTrack:
    id: str
    digest: str
    item: Item
    group: str
    genre: str
    split: str


@dataclass(frozen=True)
class Render:
    sound_fonts: tuple[str, ...]
    seconds: float = 20.0

    def __post_init__(self) -> None:
        if not self.sound_fonts or self.seconds < 10:
            raise InputError("name a sound font, and render at least 10 seconds")


@dataclass(frozen=True)
class Source:
    name: str
    split: Split
    path: str = "."
    layout: Layout = "folder"
    rows: str | None = None
    count: int = 0
    takes: int = 1
    render: Render | None = None
    group_by: str | None = None

    def __post_init__(self) -> None:
        has_notes = self.layout in ("rwc", "pop909", "midi", "performances", "grooves")
        if self.layout != "rwc" and has_notes != bool(self.render):  # RWC has recordings too
            raise InputError("corpora of notes, and only those, need a `render` table")
        if (self.layout == "grooves") != (self.count > 0):
            raise InputError("the layout `grooves`, and only that, needs a `count`")
        if self.layout == "unlabelled" and (self.split.train or self.split.test):
            raise InputError("unlabelled audio serves only to `pretrain` the networks")
        if not self.takes:
            raise InputError("takes cannot be 0")


def split_tracks(
    source: Source, data: Path, seed: int, *, in_folds: bool = False
) -> list[tuple[BeatTrack, str]]:
    """Each track that the source uses, with its part of the split.

    Rows marked `valid` are never fitted on. Beside folds, they are a `test` share.
    """
    location = data / source.path
    if not location.is_dir():
        raise InputError(f"{location}: no such folder (data {source.name!r})")
    tracks = [track for track in _tracks(source, location) if source.rows in (None, track.split)]
    if not tracks:
        rows = f" in rows marked {source.rows!r}" if source.rows else ""
        raise InputError(f"{location}: no tracks in the layout {source.layout!r}{rows}")
    is_fitted = source.split.pretrain or source.split.train
    valid = {track.id for track in tracks if is_fitted and track.split.lower() == "valid"}
    reserved = [(track, "test") for track in tracks if track.id in valid]
    if reserved and not in_folds:
        raise InputError(f'{location}: rows marked valid are not for fitting; set rows = "train"')
    tracks = [track for track in tracks if track.id not in valid]
    shares = {part: getattr(source.split, part) for part in ("test", "train", "pretrain")}
    groups = [track.group or track.id for track in tracks]
    parts = split_groups(groups, shares, seed)
    placed = zip(tracks, groups, strict=True)
    return [(track, parts[group]) for track, group in placed if group in parts] + reserved


def _tracks(source: Source, location: Path) -> list[BeatTrack]:
    use = registry.Use.of("beats", source.layout, rendered=bool(source.render))
    return [
        BeatTrack(i.id, i.digest(*use.roles(i)), i, i.group(source.group_by), i.genre, i.split)
        for i in registry.usable_items(source.layout, location, use, count=source.count)
    ]
