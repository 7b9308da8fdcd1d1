"""What the `evaluate` commands share: scoring each pair of files, and reporting on the set."""

import json
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from mircrf.console.messages import print_table, say
from mircrf.errors import InputError
from mircrf.io.metric import Metric
from mircrf.io.pairing import pair_files

Reference = Annotated[Path, typer.Argument(help="A file of true labels, or a folder of them.")]
Estimate = Annotated[Path, typer.Argument(help="The same; folders are paired by stem.")]
AsJson = Annotated[
    bool, typer.Option("--json", help="Print every track's scores in full, from 0 to 1.")
]
_JSON_FORMAT_VERSION = 1


def evaluate_command(kind: type[Metric[Any]]) -> Callable[..., None]:
    def evaluate(reference: Reference, estimate: Estimate, as_json: AsJson = False) -> None:
        report_scores(kind(), reference, estimate, as_json=as_json)

    evaluate.__doc__ = kind.__doc__
    return evaluate


def report_scores(metric: Metric[Any], reference: Path, estimate: Path, *, as_json: bool) -> None:
    """Score every pair that can be scored, then exit with 1 if any could not."""
    tracks, skipped = {}, []
    for name, (truth, guess) in pair_files(
        reference, estimate, metric.suffixes, metric.task
    ).items():
        try:
            if guess is None:
                raise InputError(f"{truth}: there is no estimate for it")
            tracks[name] = metric.compare(truth, guess)
        except InputError as error:
            say(str(error))
            skipped.append(name)
    flaws = {kind: count for kind, count in sorted(metric.mended.items()) if count}
    if flaws and not as_json:
        say("mended: " + ", ".join(f"{kind} {count}" for kind, count in flaws.items()))
    if tracks:
        scores = metric.mean(list(tracks.values()))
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
