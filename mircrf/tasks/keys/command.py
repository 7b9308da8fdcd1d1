"""`mircrf keys`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import clock, print_table
from mircrf.console.options import Batch, Files, KeyName, Model, batch_command
from mircrf.errors import InputError

if TYPE_CHECKING:
    from mircrf import Keys


@batch_command("lab, csv, json, jams, audacity or sonic-visualiser")
def command(
    batch: Batch,
    files: Files = None,
    *,
    key: KeyName = None,
    fix: Annotated[
        Path | None,
        typer.Option(metavar="FILE", help="Keys that you know; the rest are fitted around them."),
    ] = None,
    model: Model = None,
) -> None:
    """Find the keys of recordings, and where they change."""
    from mircrf.tasks.keys.analysis import keys_with
    from mircrf.tasks.keys.model import load_model
    from mircrf.tasks.keys.result import KEY_FORMATS, key_pins

    if fix and files and (len(files) > 1 or files[0].is_dir()):
        raise InputError(f"{fix}: corrections belong to one recording, so give one file")
    loaded, pins = load_model(model), key_pins(key, fix)
    task = Task("Finding keys", KEY_FORMATS, lambda path, _: keys_with(loaded, pins, path), _show)
    batch.run(task, files, fix, model)


def _show(keys: "Keys") -> None:
    from mircrf.music.key import Key

    if not keys:
        print("No key: no chord is heard")
        return
    rows = [
        (
            clock(key.start),
            clock(key.end),
            key.label,
            Key.parse(key.label).camelot,
            f"{key.confidence:.0%}",
            ", ".join(f"{label} {p:.0%}" for label, p in key.alternatives if p >= 0.1),
        )
        for key in keys
    ]
    print(f"Key: {keys.key}   Camelot: {keys.camelot}\n")
    print_table(("start", "end", "key", "Camelot", "confidence", "or"), rows, align=">><>><")
