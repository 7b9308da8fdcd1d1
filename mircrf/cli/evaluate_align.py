"""`mircrf evaluate align`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.errors import InputError
from mircrf.io.pairing import pair_files


def command(
    reference: Annotated[Path, typer.Argument(help="A CSV of true onsets, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score note onsets with mir_eval; over a set, every track counts the same."""
    from mircrf.io.alignments import ONSET_SUFFIXES, read_onsets
    from mircrf.tasks.alignment.evaluation import WINDOWS, score_alignment

    def score(truth: Path, guess: Path) -> Scores:
        if not len((expected := read_onsets(truth)).seconds):
            raise InputError(f"{truth}: has no notes")
        return score_alignment(expected, read_onsets(guess))

    def mean(tracks: list[Scores]) -> Scores:
        return {name: sum(track[name] for track in tracks) / len(tracks) for name in WINDOWS}

    pairs = pair_files(reference, estimate, ONSET_SUFFIXES, "alignment")
    report_scores(pairs, score, mean, as_json=as_json)
