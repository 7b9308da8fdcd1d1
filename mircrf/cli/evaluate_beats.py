"""`mircrf evaluate beats`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.errors import InputError
from mircrf.io.pairing import pair_files


def command(
    reference: Annotated[Path, typer.Argument(help="A file of beats, or a folder of them.")],
    estimate: Estimate,
    skip: Annotated[
        float,
        typer.Option(metavar="SECONDS", min=0, help="Ignore earlier beats; mir_eval skips 5 s."),
    ] = 0.0,
    as_json: AsJson = False,
) -> None:
    """Score beats and downbeats with mir_eval; over a set, every track counts the same."""
    from mircrf.io.beats import BEAT_SUFFIXES, read_beats
    from mircrf.tasks.beats.evaluation import mean_scores, score_beats

    def score(truth: Path, guess: Path) -> Scores:
        expected = [beat for beat in read_beats(truth) if beat.time >= skip]
        if not expected:
            raise InputError(f"{truth}: has no beats{f' after {skip:g} s' if skip else ''}")
        return score_beats(expected, [beat for beat in read_beats(guess) if beat.time >= skip])

    pairs = pair_files(reference, estimate, BEAT_SUFFIXES, "beats")
    report_scores(pairs, score, mean_scores, as_json=as_json)
