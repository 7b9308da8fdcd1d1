"""`mircrf evaluate chords`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.cli.pairing import pair_files
from mircrf.cli.scoring import AsJson, Estimate, Scores, report_scores


def command(
    reference: Annotated[Path, typer.Argument(help="A file of chords, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score chords with mir_eval, weighting a set by duration."""
    from mircrf.io.segments import ANNOTATION_SUFFIXES, read_chords
    from mircrf.tasks.chords.evaluation import TrackScores, mean_scores, score_chords

    def score(truth: Path, guess: Path) -> Scores:
        result = score_chords(read_chords(truth), read_chords(guess))
        return {"seconds": result.seconds, **result.scores}

    def mean(tracks: list[Scores]) -> Scores:
        means = mean_scores([TrackScores(track["seconds"], track) for track in tracks])
        return {measure: value for measure, value in means.items() if measure != "seconds"}

    pairs = pair_files(reference, estimate, ANNOTATION_SUFFIXES)
    report_scores(pairs, score, mean, as_json=as_json)
