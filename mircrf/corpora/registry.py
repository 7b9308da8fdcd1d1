"""Every layout that mircrf reads, by the name that recipes and `mircrf datasets` give it."""

import logging
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from mircrf.corpora import bands, listings, performances, plain, recordings, solos
from mircrf.corpora.billboard import billboard
from mircrf.corpora.bps_fh import bps_fh
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item
from mircrf.corpora.pop909 import pop909
from mircrf.corpora.treebank import accompanied, treebank
from mircrf.corpora.when_in_rome import when_in_rome
from mircrf.errors import InputError, MircrfWarning

# The roles of a task's labels, where they are not just its own name.
_LABELS = {
    "alignment": ("score", "onsets"),
    "emotion": ("ratings",),
    "harmony": ("analysis",),
    "instruments": ("instrument",),
    "trees": ("tree",),
}
_LOADERS = {
    loader.__name__: loader
    for loader in (
        bands.bands, bands.midi, bands.rwc, billboard, bps_fh, performances.asap,
        performances.bach10, performances.vienna4x22, pop909, recordings.ballroom, recordings.gtzan,
        recordings.guitarset, recordings.isophonics, recordings.winterreise, solos.irmas,
        solos.medley_solos_db, when_in_rome,
    )
}  # fmt: skip

logger = logging.getLogger("mircrf")


class Use(NamedTuple):
    """A task, and the `sounds` of which an item needs one: audio, notes, chroma or features."""

    task: str
    sounds: tuple[str, ...] = ("audio",)

    @classmethod
    def of(cls, task: str, layout: str, *, rendered: bool = False) -> "Use":
        """What a recipe's `[[data]]` table means."""
        if task in ("harmony", "trees"):
            return cls(task, ())
        if task == "alignment":
            return ALIGNMENT
        sounds = {"billboard": "chroma", "arff": "features", "table": "features"}
        return cls(task, ("notes" if rendered else sounds.get(layout, "audio"),))

    @property
    def labels(self) -> tuple[str, ...]:
        return _LABELS.get(self.task, (self.task,))

    def sound(self, item: Item) -> str | None:
        return next((sound for sound in self.sounds if sound in item.files), None)

    def lacks(self, item: Item) -> list[str]:
        labels = [role for role in self.labels if role not in item.files]
        is_heard = self.sound(item) or not self.sounds
        return labels if is_heard else [*labels, " or ".join(self.sounds)]

    def roles(self, item: Item) -> list[str]:
        """The files of the item that this use reads."""
        return [role for role in (*self.labels, self.sound(item) or "") if role in item.files]


CHORDS, BEATS, INSTRUMENTS = Use("chords"), Use("beats"), Use("instruments")
CHROMA = Use("chords", ("chroma",))
RENDERED_CHORDS, RENDERED_BEATS = Use("chords", ("notes",)), Use("beats", ("notes",))
ALIGNMENT = Use("alignment", ("audio", "notes"))


@dataclass(frozen=True)
class Dataset:
    """A layout, with the shipped recipes that read it.

    `size` is how many items the publisher has labelled, and `fitted` says for each task what of it
    the shipped model was trained on.
    """

    content: str
    recipes: Mapping[str, Use]
    size: int | None = None
    fitted: Mapping[str, str] = field(default_factory=dict)


DATASETS = {
    "isophonics": Dataset(
        "the Beatles, Queen and others; bring the audio",
        {"chords-isophonics": CHORDS, "beats-isophonics": BEATS},
    ),
    "billboard": Dataset(
        "McGill Billboard: chroma of chart songs",
        {"chords-billboard": CHROMA},
        890,
        dict.fromkeys(("beats", "chords", "sections"), "most of its songs"),
    ),
    "guitarset": Dataset(
        "GuitarSet: acoustic guitar", {"chords-guitarset": CHORDS, "beats-guitarset": BEATS}, 360
    ),
    "rwc": Dataset(
        "RWC Popular: recordings or MIDI",
        {"chords-rwc": CHORDS, "beats-rwc": BEATS, "chords-rwc-midi": RENDERED_CHORDS},
        100,
        {"chords": "renders of most of its songs", "beats": "renders of most of its songs"},
    ),
    "winterreise": Dataset(
        "Schubert Winterreise: voice and piano", {"chords-winterreise": CHORDS}, 216
    ),
    "pop909": Dataset(
        "POP909 or POP909-CL: piano as MIDI",
        {"chords-pop909": RENDERED_CHORDS, "beats-pop909": RENDERED_BEATS},
        909,
        {"chords": "renders of most of its songs", "beats": "renders of some of its songs"},
    ),
    "when_in_rome": Dataset(
        "When in Rome: scores with Roman numerals",
        {"chords-when-in-rome": RENDERED_CHORDS},
        fitted={"chords": "renders of most of its chorales and songs"},
    ),
    "ballroom": Dataset("Ballroom: dance music", {"beats-ballroom": BEATS}, 698),
    "gtzan": Dataset(
        "GTZAN: ten genres", {"beats-gtzan": BEATS}, 1000, {"beats": "545 of its clips"}
    ),
    "medley_solos_db": Dataset(
        "Medley-solos-DB: eight solo instruments", {"instruments-medley-solos-db": INSTRUMENTS}
    ),
    "irmas": Dataset(
        "IRMAS: predominant instruments", {"instruments-irmas": INSTRUMENTS}, 6705 + 2874
    ),
    "bach10": Dataset("Bach10: chorales on four instruments", {"alignment-bach10": ALIGNMENT}, 10),
    "asap": Dataset(
        "ASAP: piano, with match files",
        {"alignment-asap": ALIGNMENT, "beats-asap": BEATS},
        1067,
        dict.fromkeys(("alignment", "beats"), "renders of some of its pieces"),
    ),
    "vienna4x22": Dataset(
        "Vienna 4x22: piano, with match files",
        {"alignment-vienna4x22": ALIGNMENT},
        88,
        {"alignment": "renders of some of its pieces"},
    ),
    "folder": Dataset(
        "any audio, with labels of the same stem",
        {"chords-folder": CHORDS, "beats-folder": BEATS, "alignment-folder": ALIGNMENT},
    ),
    "instrument_folder": Dataset(
        "any audio, as INSTRUMENT/FILE", {"instruments-folder": INSTRUMENTS}
    ),
    "instrument_sources": Dataset(
        "any audio, as SOURCE/INSTRUMENT/FILE", {"instruments": INSTRUMENTS}
    ),
}


def usable_items(layout: str, location: Path, use: Use, **options: Any) -> list[Item]:
    """The complete items, of which there must be some. The options are those of `find_items`."""
    found = find_items(layout, location, use, **options)
    if (layout, use.task) == ("folder", "alignment"):
        performances.refuse_gaps(found, location / "index.csv")
    usable = [item for item in found if not use.lacks(item)]
    if not usable:
        raise InputError(why_unusable(layout, location, use, found))
    if len(usable) < len(found):
        logger.info("%s: left out %s", location, _shortfall(use, found))
    return solos.of_one_instrument(usable) if use.task == "instruments" else usable


def find_items(
    layout: str,
    location: Path,
    use: Use,
    *,
    labels: Path | None = None,
    group: str | None = None,
    features: Sequence[str] = (),
    published: Sequence[str] = (),
    count: int = 0,
) -> list[Item]:
    """The items that have any file for this use, complete or not. No sound or score is decoded.

    Parameters
    ----------
    labels
        One table of the chords, tags or ratings of all the recordings in a `folder`.
    group
        The column of a table of tags or ratings that groups its clips.
    features, published
        The columns of a `table` of ratings that hold features, and the systems that it quotes.
    count
        How many `grooves` to generate.
    """
    match layout:
        case "grooves":
            return bands.grooves(count)
        case "arff":
            return listings.arff(location)
        case "table":
            return listings.rated_frames(location, features, published, group)
        case "treebank":
            return treebank(location)
        case "accompanied":
            return accompanied(location)
    download = Download(location)
    found = _downloaded(layout, download, use, labels, group)
    download.report_damage(is_fatal=not _any_usable(found, use))
    # A row of an index counts even if none of its files is there.
    return [item for item in found if use.roles(item) or not item.files]


def _downloaded(
    layout: str, download: Download, use: Use, labels: Path | None, group: str | None
) -> list[Item]:
    match layout, use.task:
        case "folder", "tags" | "emotion":
            loader = listings.tagged if use.task == "tags" else listings.rated
            return loader(download, labels, group)
        case "folder" | "instrument_folder", task:
            return plain.labelled_by(download, labels) if labels else plain.folder(download, task)
        case "sources" | "instrument_sources", _:
            return solos.by_folder(download.recordings(), has_sources=True)
        case "unlabelled", _:
            return plain.unlabelled(download)
        case "performances", _:
            return performances.indexed(download)
    if layout not in _LOADERS:
        raise InputError(f"unknown layout {layout!r}")
    found = list(plain.with_index(download, _LOADERS[layout](download), by_id=True))
    # People also pass on copies with the labels beside the audio.
    if "audio" in use.sounds and not _any_usable(found, use):
        copy = plain.folder(download, use.task)
        if _any_usable(copy, use):
            message = "%s: not in the layout of %s, so read as a plain folder"
            logger.info(message, download.folder, layout)
            return copy
    return found


def _any_usable(items: Sequence[Item], use: Use) -> bool:
    return any(not use.lacks(item) for item in items)


def why_unusable(name: str, folder: Path, use: Use, found: Sequence[Item]) -> str:
    message = f"{folder}: no labelled tracks in the layout {name!r}"
    message += f": {_shortfall(use, found)}" if found else ""
    if "audio" in use.sounds and (archives := Download(folder).archives):
        message += f"; unpack any archive of audio, such as {archives[0].name}"
    return message


def _shortfall(use: Use, found: Sequence[Item]) -> str:
    lacking = [(item, roles) for item in found if (roles := use.lacks(item))]
    item, roles = lacking[0]
    return f"{len(lacking)} incomplete, such as {item.id}, which has no {' and no '.join(roles)}"


def warn_if_fitted(name: str, task: str) -> bool:
    """For a run that scores the shipped model on the dataset `name`. Says whether it warned."""
    if part := name in DATASETS and DATASETS[name].fitted.get(task):
        message = f"the shipped model was trained on {name} ({part}), so its score here flatters it"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return bool(part)
