"""What the `evaluate` commands share: scoring each pair of files, and reporting on the set."""

import json
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.messages import say
from mircrf.console.tables import print_table
from mircrf.errors import InputError

Scores = dict[str, float]
Estimate = Annotated[Path, typer.Argument(help="The same; folders are paired by stem.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print every track's scores in full, from 0 to 1.")
]
_JSON_FORMAT_VERSION = 1


def report_scores(
    pairs: Mapping[str, tuple[Path, Path | None]],
    score: Callable[[Path, Path], Scores],
    mean: Callable[[list[Scores]], Scores],
    *,
    as_json: bool,
    mended: Mapping[str, int] | None = None,
) -> None:
    """Score every pair that can be scored, then exit with 1 if any could not.

    `mended` counts the flaws that `score` met in the files, by kind.
    """
    tracks, skipped = {}, []
    for name, (truth, guess) in pairs.items():
        try:
            if guess is None:
                raise InputError(f"{truth}: there is no estimate for it")
            tracks[name] = score(truth, guess)
        except InputError as error:
            say(str(error))
            skipped.append(name)
    flaws = {kind: count for kind, count in sorted((mended or {}).items()) if count}
    if flaws and not as_json:
        say("mended: " + ", ".join(f"{kind} {count}" for kind, count in flaws.items()))
    if tracks:
        scores = mean(list(tracks.values()))
        if as_json:
            document = {"scores": scores, "tracks": tracks, "skipped": skipped, "mended": flaws}
            print(json.dumps({"format_version": _JSON_FORMAT_VERSION, **document}, indent=1))
        else:
            rows = [
                (name, f"{100 * value:.2f}", str(sum(name in track for track in tracks.values())))
                for name, value in scores.items()
            ]
            print_table(("measure", "%", "tracks"), rows, align="<")
    if skipped:
        raise typer.Exit(1)
