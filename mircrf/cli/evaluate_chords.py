"""`mircrf evaluate chords`."""

from collections import Counter
from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.io.pairing import pair_files

_OVERHANG_SECONDS = 0.1  # less is only a decoder's idea of where the recording ends


def command(
    reference: Annotated[Path, typer.Argument(help="A file of chords, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score chords with mir_eval, weighting a set by duration."""
    from mircrf.io.segments import ANNOTATION_SUFFIXES, CHORDS, read_segments
    from mircrf.tasks.chords.evaluation import TrackScores, mean_scores, score_chords

    flaws: Counter[str] = Counter()

    def score(truth: Path, guess: Path) -> Scores:
        expected, found = (read_segments(path, CHORDS, flaws) for path in (truth, guess))
        overhang = max(expected[0].start - found[0].start, found[-1].end - expected[-1].end)
        flaws["overhangs"] += overhang > _OVERHANG_SECONDS
        result = score_chords(expected, found)
        return {"seconds": result.seconds, **result.scores}

    def mean(tracks: list[Scores]) -> Scores:
        means = mean_scores([TrackScores(track["seconds"], track) for track in tracks])
        return {measure: value for measure, value in means.items() if measure != "seconds"}

    pairs = pair_files(reference, estimate, ANNOTATION_SUFFIXES, "chords")
    report_scores(pairs, score, mean, as_json=as_json, mended=flaws)
