"""`mircrf evaluate instruments`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.io.pairing import pair_files


def command(
    reference: Annotated[Path, typer.Argument(help="A timeline, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score timelines: the share of the time that is right, overall and for each instrument."""
    from mircrf.io.segments import ANNOTATION_SUFFIXES, read_segments
    from mircrf.tasks.instruments.evaluation import INSTRUMENTS, accuracies, seconds_by_label

    flaws: Counter[str] = Counter()
    tallies = []

    def score(truth: Path, guess: Path) -> Scores:
        expected, found = (read_segments(path, INSTRUMENTS, flaws) for path in (truth, guess))
        tallies.append(seconds_by_label(expected, found))
        return accuracies(tallies[-1:])

    pairs = pair_files(reference, estimate, ANNOTATION_SUFFIXES, "instruments")
    report_scores(pairs, score, lambda _: accuracies(tallies), as_json=as_json, mended=flaws)
