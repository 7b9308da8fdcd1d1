"""Recordings of one instrument each, from any layout that has them."""

import logging
import warnings
from pathlib import Path

from mircrf.corpora.instrument_records import Solo
from mircrf.corpora.registry import INSTRUMENTS, usable_items
from mircrf.errors import InputError, MircrfWarning

# The name of each layout in a recipe, and as a dataset.
LAYOUTS = {
    "folder": "instrument_folder",
    "sources": "instrument_sources",
    "medley_solos_db": "medley_solos_db",
    "irmas": "irmas",
}

logger = logging.getLogger("mircrf")


def solos(layout: str, folder: Path) -> list[Solo]:
    """The audio is not opened. Excerpts in which several instruments predominate are left out."""
    if layout not in LAYOUTS:
        raise InputError(f"unknown layout {layout!r}; choose from {', '.join(LAYOUTS)}")
    found, mixed = [], 0
    for item in usable_items(LAYOUTS[layout], folder, INSTRUMENTS):
        try:
            instrument = item.files["instrument"].read()
        except InputError as error:
            warnings.warn(f"skipped {item.id}: {error}", MircrfWarning, stacklevel=2)
            continue
        if " " in instrument:
            mixed += 1
        else:
            path = Path(item.files["audio"].name)
            found.append(Solo(item.id, path, instrument, item.group(), item.split))
    if mixed:
        logger.info("%s: left out %d excerpts with several instruments", folder, mixed)
    return found
