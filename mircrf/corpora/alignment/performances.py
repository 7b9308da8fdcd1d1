"""Items as the performances of the alignment task."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.corpora import plain, registry
from mircrf.corpora.files import read_index
from mircrf.corpora.items import File, Item, sha256_of
from mircrf.errors import InputError
from mircrf.io.alignments import Onsets

_JUMP_QUARTERS, _NOTES_AFTER_A_JUMP = 3, 8


@dataclass(frozen=True)
class Performance:
    """`sound` is a recording if there is one. `jumps` is None where only the onsets can tell."""

    id: str
    group: str
    split: str
    jumps: bool | None
    score: File
    sound: File
    onsets: File
    is_midi: bool
    digest: str

    def has_jumps(self, truth: Onsets) -> bool:
        if self.jumps is not None:
            return self.jumps
        quarters = truth.quarters[np.argsort(truth.seconds)]
        behind = np.maximum.accumulate(quarters) - quarters > _JUMP_QUARTERS
        return bool(behind.sum() >= _NOTES_AFTER_A_JUMP)


def load_performances(
    folder: Path, layout: str = "folder", group_by: str | None = None
) -> list[Performance]:
    rows = read_index(folder) if plain.has_performance_index(folder) else {}
    items = registry.usable_items(layout, folder, registry.ALIGNMENT)
    if layout == "folder":
        # A publisher's corpus may be copied in part, but an index has to be right.
        found = {item.id for item in items}
        for row in (row for name, row in rows.items() if name not in found):
            [item] = (item for item in plain.items(folder, "alignment") if item.id == row["id"])
            names = {row["score"], row["performance"], row["onsets"]}
            missing = min(names - {file.name for file in item.files.values()})
            raise InputError(f"{folder / 'index.csv'}: names {missing}, which is not in the folder")
    return [_performance(item, rows.get(item.id), group_by) for item in items]


def _performance(item: Item, row: dict[str, str] | None, group_by: str | None) -> Performance:
    is_midi = "audio" not in item.files
    files = [item.files[role] for role in ("score", "notes" if is_midi else "audio", "onsets")]
    # In a plain folder, takes of one piece are known by their having the same score.
    group = item.group(group_by) if item.groups or group_by else sha256_of(files[0]).hex()
    jumps = row.get("performer_jumps") == "1" if row else None
    score, sound, onsets = files
    digest = sha256_of(*files).hex()
    return Performance(item.id, group, item.split, jumps, score, sound, onsets, is_midi, digest)
