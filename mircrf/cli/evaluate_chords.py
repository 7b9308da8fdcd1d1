"""`mircrf evaluate chords`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mircrf.cli.messages import say
from mircrf.cli.pairing import pair_files
from mircrf.cli.tables import print_table
from mircrf.errors import InputError

_JSON_FORMAT_VERSION = 1


def command(
    reference: Annotated[Path, typer.Argument(help="A file of chords, or a folder of them.")],
    estimate: Annotated[Path, typer.Argument(help="The same; folders are paired by stem.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every track's scores in full, from 0 to 1.")
    ] = False,
) -> None:
    """Score chords with mir_eval, weighting a set by duration."""
    from mircrf.io.segments import ANNOTATION_SUFFIXES, read_chords
    from mircrf.tasks.chords.evaluation import mean_scores, score_chords

    tracks, skipped = {}, []
    for name, (truth, guess) in pair_files(reference, estimate, ANNOTATION_SUFFIXES).items():
        try:
            if guess is None:
                raise InputError(f"{truth}: {estimate} has no estimate for it")
            tracks[name] = score_chords(read_chords(truth), read_chords(guess))
        except InputError as error:
            say(str(error))
            skipped.append(name)
    if tracks:
        scores = mean_scores(list(tracks.values()))
        if as_json:
            each = {name: {"seconds": item.seconds, **item.scores} for name, item in tracks.items()}
            document = {"scores": scores, "tracks": each, "skipped": skipped}
            print(json.dumps({"format_version": _JSON_FORMAT_VERSION, **document}, indent=1))
        else:
            rows = [(measure, f"{100 * value:.2f}") for measure, value in scores.items()]
            print_table(("measure", "%"), rows, align="<")
        if len(tracks) + len(skipped) > 1:
            say(f"scored {len(tracks)} of {len(tracks) + len(skipped)} tracks")
    if skipped:
        raise typer.Exit(1)
