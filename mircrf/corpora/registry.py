"""Every dataset that mircrf reads, by the name that recipes and `mircrf datasets` give it."""

import logging
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from importlib import import_module
from pathlib import Path
from types import ModuleType
from typing import NamedTuple

from mircrf.corpora import plain
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item
from mircrf.errors import InputError, MircrfWarning

_LABELS = {
    "chords": ("chords",),
    "beats": ("beats",),
    "alignment": ("score", "onsets"),
    "instruments": ("instrument",),
}

logger = logging.getLogger("mircrf")


class Use(NamedTuple):
    """A task, and the `sounds` of which an item needs one: audio, notes to render, or chroma."""

    task: str
    sounds: tuple[str, ...] = ("audio",)

    def lacks(self, item: Item) -> list[str]:
        labels = [role for role in _LABELS[self.task] if role not in item.files]
        is_heard = any(sound in item.files for sound in self.sounds)
        return labels if is_heard else [*labels, " or ".join(self.sounds)]

    def roles(self, item: Item) -> list[str]:
        """The files of the item that this use reads."""
        sounds = [sound for sound in self.sounds if sound in item.files]
        return [*(role for role in _LABELS[self.task] if role in item.files), *sounds[:1]]


CHORDS, BEATS, INSTRUMENTS = Use("chords"), Use("beats"), Use("instruments")
CHROMA = Use("chords", ("chroma",))
RENDERED_CHORDS, RENDERED_BEATS = Use("chords", ("notes",)), Use("beats", ("notes",))
ALIGNMENT = Use("alignment", ("audio", "notes"))


@dataclass(frozen=True)
class Dataset:
    """A layout, with the shipped recipes that read it.

    Attributes
    ----------
    size
        How many items the publisher has labelled.
    fitted
        By task, what of it the shipped model was trained on.
    finder
        For a layout that has no module in `published`.
    """

    content: str
    recipes: Mapping[str, Use]
    size: int | None = None
    fitted: Mapping[str, str] = field(default_factory=dict)
    finder: Callable[[Path, str], list[Item]] | None = None


DATASETS = {
    "isophonics": Dataset(
        "the Beatles, Queen and others; bring the audio",
        {"chords-isophonics": CHORDS, "beats-isophonics": BEATS},
    ),
    "billboard": Dataset(
        "McGill Billboard: chroma of chart songs",
        {"chords-billboard": CHROMA},
        890,
        {"chords": "most of its songs"},
    ),
    "guitarset": Dataset(
        "GuitarSet: acoustic guitar", {"chords-guitarset": CHORDS, "beats-guitarset": BEATS}, 360
    ),
    "rwc": Dataset(
        "RWC Popular: recordings or MIDI",
        {"chords-rwc": CHORDS, "beats-rwc": BEATS, "chords-rwc-midi": RENDERED_CHORDS},
        100,
        {"chords": "renders of most of its songs", "beats": "renders of its songs"},
    ),
    "winterreise": Dataset(
        "Schubert Winterreise: voice and piano", {"chords-winterreise": CHORDS}, 216
    ),
    "pop909": Dataset(
        "POP909 or POP909-CL: piano as MIDI",
        {"chords-pop909": RENDERED_CHORDS, "beats-pop909": RENDERED_BEATS},
        909,
        {"chords": "renders of most of its songs", "beats": "renders of half of its songs"},
    ),
    "when_in_rome": Dataset(
        "When in Rome: scores with Roman numerals",
        {"chords-when-in-rome": RENDERED_CHORDS},
        fitted={"chords": "renders of most of its chorales and songs"},
    ),
    "ballroom": Dataset("Ballroom: dance music", {"beats-ballroom": BEATS}, 698),
    "gtzan": Dataset(
        "GTZAN: ten genres", {"beats-gtzan": BEATS}, 1000, {"beats": "98 of its clips"}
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
        finder=plain.items,
    ),
    "instrument_folder": Dataset(
        "any audio, as INSTRUMENT/FILE", {"instruments-folder": INSTRUMENTS}, finder=plain.items
    ),
    "instrument_sources": Dataset(
        "any audio, as SOURCE/INSTRUMENT/FILE",
        {"instruments": INSTRUMENTS},
        finder=lambda folder, _: plain.source_items(folder),
    ),
}


def find_items(name: str, folder: Path, use: Use) -> list[Item]:
    """The items that have any file for this use, complete or not."""
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder")
    if finder := DATASETS[name].finder:
        return [item for item in finder(folder, use.task) if use.roles(item)]
    module, download = _module(name), Download(folder)
    found = [item for item in plain.with_index(module.items(download), folder) if use.roles(item)]
    if _any_usable(found, use):
        return found
    # People also pass on repacked copies, and copies with the labels beside the audio.
    if hasattr(module, "repacked_items"):
        return found or module.repacked_items(download)
    if "audio" in use.sounds and _any_usable(copy := plain.items(folder, use.task), use):
        logger.info("%s: not in the layout of %s, so read as a plain folder", folder, name)
        return [item for item in copy if use.roles(item)]
    return found


def _any_usable(items: Sequence[Item], use: Use) -> bool:
    return any(not use.lacks(item) for item in items)


def is_as_published(name: str, folder: Path) -> bool:
    """Whether the folder has the publisher's own files, and not a repacking of them."""
    return bool(_module(name).items(Download(folder)))


def _module(name: str) -> ModuleType:
    return import_module(f"mircrf.corpora.published.{name}")


def usable_items(name: str, folder: Path, use: Use) -> list[Item]:
    """The complete items, of which there must be some."""
    found = find_items(name, folder, use)
    usable = [item for item in found if not use.lacks(item)]
    if not usable:
        raise InputError(why_unusable(name, folder, use, found))
    if len(usable) < len(found):
        logger.info("%s: left out %s", folder, _shortfall(use, found))
    return usable


def why_unusable(name: str, folder: Path, use: Use, found: Sequence[Item]) -> str:
    message = f"{folder}: no labelled tracks in the layout {name!r}"
    message += f": {_shortfall(use, found)}" if found else ""
    if archives := Download(folder).archives:
        message += f"; unpack any archive of audio, such as {archives[0].name}"
    return message


def _shortfall(use: Use, found: Sequence[Item]) -> str:
    lacking = [(item, roles) for item in found if (roles := use.lacks(item))]
    item, roles = lacking[0]
    return f"{len(lacking)} incomplete, such as {item.id}, which has no {' and no '.join(roles)}"


def warn_if_fitted(name: str, task: str) -> None:
    """For a run that scores the shipped model on the dataset `name`."""
    if name in DATASETS and (part := DATASETS[name].fitted.get(task)):
        message = f"the shipped model was trained on {name} ({part}), so its score here flatters it"
        warnings.warn(message, MircrfWarning, stacklevel=2)
