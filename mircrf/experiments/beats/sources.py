"""The `[[data]]` tables of a beat recipe, and the tracks that they name."""

from dataclasses import dataclass
from pathlib import Path
from typing import Literal

from mircrf.corpora.beats import folder, grooves, midi, performances
from mircrf.corpora.beats.records import BeatTrack
from mircrf.errors import InputError
from mircrf.experiments.splits import Split, split_groups

_LOADERS = {
    "folder": folder.labelled_tracks,
    "unlabelled": folder.unlabelled_tracks,
    "rwc": midi.rwc_tracks,
    "pop909": midi.pop909_tracks,
    "midi": midi.sequenced_tracks,
    "performances": performances.tracks,
}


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
    layout: Literal["folder", "unlabelled", "rwc", "pop909", "midi", "performances", "grooves"] = (
        "folder"
    )
    rows: str | None = None
    count: int = 0
    takes: int = 1
    render: Render | None = None

    def __post_init__(self) -> None:
        if (self.layout in ("folder", "unlabelled")) == (self.render is not None):
            raise InputError("corpora of notes, and only those, need a `render` table")
        if (self.layout == "grooves") != (self.count > 0):
            raise InputError("the layout `grooves`, and only that, needs a `count`")
        if self.layout == "unlabelled" and (self.split.train or self.split.test):
            raise InputError("unlabelled audio serves only to `pretrain` the networks")
        if not self.takes:
            raise InputError("takes cannot be 0")


def split_tracks(source: Source, data: Path, seed: int) -> list[tuple[BeatTrack, str]]:
    """Each track that the source uses, with its part of the split."""
    location = data / source.path
    if not location.is_dir():
        raise InputError(f"{location}: no such folder (data {source.name!r})")
    is_generated = source.layout == "grooves"
    tracks = grooves.tracks(source.count) if is_generated else _LOADERS[source.layout](location)
    tracks = [track for track in tracks if source.rows in (None, track.split)]
    if not tracks:
        rows = f" in rows marked {source.rows!r}" if source.rows else ""
        raise InputError(f"{location}: no tracks in the layout {source.layout!r}{rows}")
    if (source.split.pretrain or source.split.train) and any(t.split == "valid" for t in tracks):
        raise InputError(f'{location}: rows marked valid are not for fitting; set rows = "train"')
    shares = {part: getattr(source.split, part) for part in ("test", "train", "pretrain")}
    groups = [track.group or track.id for track in tracks]
    parts = split_groups(groups, shares, seed)
    return [(t, parts[group]) for t, group in zip(tracks, groups, strict=True) if group in parts]
