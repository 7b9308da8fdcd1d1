"""`mircrf evaluate beats`."""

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
    reference: Annotated[Path, typer.Argument(help="A file of beats, or a folder of them.")],
    estimate: Annotated[Path, typer.Argument(help="The same; folders are paired by stem.")],
    skip: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Ignore earlier beats; mir_eval skips 5 s."),
    ] = 0.0,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every track's scores in full, from 0 to 1.")
    ] = False,
) -> None:
    """Score beats and downbeats with mir_eval; over a set, every track counts the same."""
    from mircrf.io.beats import BEAT_SUFFIXES, read_beats
    from mircrf.tasks.beats.evaluation import mean_scores, score_beats

    tracks, skipped = {}, []
    for name, (truth, guess) in pair_files(reference, estimate, BEAT_SUFFIXES).items():
        try:
            if guess is None:
                raise InputError(f"{truth}: {estimate} has no estimate for it")
            expected = [beat for beat in read_beats(truth) if beat.time >= skip]
            if not expected:
                raise InputError(f"{truth}: has no beats{f' after {skip:g} s' if skip else ''}")
            tracks[name] = score_beats(expected, [b for b in read_beats(guess) if b.time >= skip])
        except InputError as error:
            say(str(error))
            skipped.append(name)
    if tracks:
        scores = mean_scores(list(tracks.values()))
        if as_json:
            document = {"scores": scores, "tracks": tracks, "skipped": skipped}
            print(json.dumps({"format_version": _JSON_FORMAT_VERSION, **document}, indent=1))
        else:
            rows = [
                (name, f"{100 * value:.2f}", str(sum(name in track for track in tracks.values())))
                for name, value in scores.items()
            ]
            print_table(("measure", "%", "tracks"), rows, align="<")
    if skipped:
        raise typer.Exit(1)
