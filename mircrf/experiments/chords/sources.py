"""The `[[data]]` tables of a chord recipe, and the tracks that they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mircrf.corpora import registry
from mircrf.corpora.items import Item
from mircrf.errors import InputError
from mircrf.experiments.splits import Split, split_groups

Layout = Literal[
    "folder", "billboard", "guitarset", "isophonics", "pop909", "rwc", "when_in_rome", "winterreise"
]


@dataclass(frozen=True)
class Render:
    sound_fonts: tuple[str, ...]
    test_sound_font: str
    takes: int = 1
    seconds: float = 90.0
    min_agreement: float = 0.7

    def __post_init__(self) -> None:
        if not (self.sound_fonts and self.takes and self.seconds):
            raise InputError("sound_fonts, takes and seconds cannot be empty or 0")


@dataclass(frozen=True)
class Source:
    name: str
    split: Split
    path: str = "."
    layout: Layout = "folder"
    labels: str | None = None
    only: str = ""
    exclude: tuple[str, ...] = ()
    realign: bool = False
    render: Render | None = None
    group_by: str | None = None

    def __post_init__(self) -> None:
        # RWC has recordings as well as notes.
        if self.layout != "rwc" and (self.layout in ("pop909", "when_in_rome")) != bool(
            self.render
        ):
            raise InputError("corpora of notes, and only those, need a `render` table")
        if self.labels and self.layout != "folder":
            raise InputError("`labels` goes with the layout `folder`")


def warn_if_shipped_model_knows(source: Source) -> None:
    registry.warn_if_fitted(source.layout, "chords")


@dataclass(frozen=True)
class Track:
    id: str
    group: str
    digest: str
    item: Item


def split_tracks(
    source: Source, data: Path, recipe_folder: Path, seed: int
) -> list[tuple[Track, str]]:
    """Each track that the source uses, with its part of the split."""
    location = data / source.path
    if not location.is_dir():
        raise InputError(f"{location}: no such folder (data {source.name!r})")
    use = registry.Use.of("chords", source.layout, rendered=bool(source.render))
    labels = recipe_folder / source.labels if source.labels else None
    tracks = [
        Track(item.id, item.group(source.group_by), item.digest(*use.roles(item)), item)
        for item in registry.usable_items(source.layout, location, use, labels=labels)
    ]
    tracks = [track for track in tracks if track.id.startswith(source.only)]
    if not tracks:
        raise InputError(f"{location}: no labelled tracks in the layout {source.layout!r}")
    # With the test share first, changing the other two leaves the test set as it was.
    shares = {part: getattr(source.split, part) for part in ("test", "train", "pretrain")}
    parts = split_groups((track.group for track in tracks), shares, seed)
    kept = (track for track in tracks if not any(text in track.id for text in source.exclude))
    return [(track, parts[track.group]) for track in kept if track.group in parts]
