"""`mircrf harmony`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Task
from mircrf.console.messages import print_table
from mircrf.console.options import Batch, KeyName, Model, batch_command

if TYPE_CHECKING:
    from mircrf.tasks.harmony.result import Harmony


@batch_command(
    "lab, romantext, musicxml, mxl, csv, json, jams, keys, numerals, audacity or sonic-visualiser"
)
def command(
    batch: Batch,
    scores: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="SCORE...",
            readable=False,
            show_default=False,
            help="MusicXML, .mxl, MEI, MIDI, kern, ABC or audio; folders; or - for standard input.",
        ),
    ] = None,
    *,
    without: Annotated[
        list[str] | None,
        typer.Option(metavar="PART", help="Leave out a part, by name or number. May be repeated."),
    ] = None,
    key: KeyName = None,
    model: Model = None,
) -> None:
    """Find the chords, local keys and Roman numerals of scores or recordings."""
    from mircrf.io.files import files_in
    from mircrf.io.scores import SCORE_SUFFIXES
    from mircrf.tasks.harmony.analysis import Analyser
    from mircrf.tasks.harmony.formats import HARMONY_FORMATS

    analyser = Analyser(without=without or (), model=model, key=key)
    # Recordings that lie beside scores are most likely of those scores.
    has_scores = any(files_in(path, SCORE_SUFFIXES) for path in scores or () if path.is_dir())
    task = Task(
        "Analysing",
        HARMONY_FORMATS,
        lambda path, _: analyser.analyse(path),
        _show,
        kind="score",
        suffixes=SCORE_SUFFIXES if has_scores else None,
    )
    batch.run(task, scores, model)


def _show(harmony: "Harmony") -> None:
    """A key is named where it starts."""
    print(f"{len(harmony)} chords, mostly in {harmony.key}\n")
    earlier = ["", *(chord.key for chord in harmony)]
    rows = [
        (
            str(c.bar),
            f"{c.beat:.3g}",
            c.key * (c.key != key),
            c.numeral,
            c.label,
            f"{c.confidence:.0%}",
        )
        for c, key in zip(harmony, earlier, strict=False)
    ]
    print_table(("bar", "beat", "key", "numeral", "chord", "confidence"), rows, align="><<<<")
