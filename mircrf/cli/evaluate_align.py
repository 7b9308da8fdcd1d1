"""`mircrf evaluate align`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.cli.pairing import pair_files
from mircrf.cli.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.errors import InputError

_TRUTH_MARK = ".onsets"


def command(
    reference: Annotated[Path, typer.Argument(help="A CSV of true onsets, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score note onsets with mir_eval; over a set, every track counts the same."""
    from mircrf.io.alignments import read_onsets
    from mircrf.tasks.alignment.evaluation import WINDOWS, score_alignment

    def score(truth: Path, guess: Path) -> Scores:
        if not len((expected := read_onsets(truth)).seconds):
            raise InputError(f"{truth}: has no notes")
        return score_alignment(expected, read_onsets(guess))

    def mean(tracks: list[Scores]) -> Scores:
        return {name: sum(track[name] for track in tracks) / len(tracks) for name in WINDOWS}

    report_scores(_pairs(reference, estimate), score, mean, as_json=as_json)


def _pairs(reference: Path, estimate: Path) -> dict[str, tuple[Path, Path | None]]:
    """If a folder has any NAME.onsets.csv, those are the references, for estimates NAME.csv."""
    from mircrf.io.alignments import ONSET_SUFFIXES

    marked = {
        path.stem.removesuffix(_TRUTH_MARK): path
        for path in sorted(reference.glob(f"[!.]*{_TRUTH_MARK}.csv"))
    }
    if not marked or not estimate.exists():
        return pair_files(reference, estimate, ONSET_SUFFIXES)
    if not estimate.is_dir():
        if (name := estimate.stem.removesuffix(_TRUTH_MARK)) not in marked:
            raise InputError(f"{estimate}: {reference} has no reference of this stem")
        return {name: (marked[name], estimate)}
    # Of one stem, the first suffix wins.
    files = [path for suffix in ONSET_SUFFIXES[::-1] for path in estimate.glob(f"*{suffix}")]
    # Beside the references, the only estimates are the files without the mark.
    mark = "" if estimate.samefile(reference) else _TRUTH_MARK
    found = {path.stem.removesuffix(mark): path for path in files}
    return {name: (path, found.get(name)) for name, path in marked.items()}
