"""`mircrf evaluate align`."""

import json
from pathlib import Path
from typing import Annotated

import typer

from mircrf.cli.messages import say
from mircrf.cli.pairing import pair_files
from mircrf.cli.tables import print_table
from mircrf.errors import InputError

_JSON_FORMAT_VERSION = 1
_TRUTH_MARK = ".onsets"


def command(
    reference: Annotated[Path, typer.Argument(help="A CSV of true onsets, or a folder of them.")],
    estimate: Annotated[Path, typer.Argument(help="The same; folders are paired by stem.")],
    as_json: Annotated[
        bool, typer.Option("--json", help="Print every track's scores in full, from 0 to 1.")
    ] = False,
) -> None:
    """Score note onsets with mir_eval; over a set, every track counts the same."""
    from mircrf.io.alignments import read_onsets
    from mircrf.tasks.alignment.evaluation import WINDOWS, score_alignment

    tracks, skipped = {}, []
    for name, (truth, guess) in _pairs(reference, estimate).items():
        try:
            if guess is None:
                raise InputError(f"{truth}: {estimate} has no estimate for it")
            if not len((expected := read_onsets(truth)).seconds):
                raise InputError(f"{truth}: has no notes")
            tracks[name] = score_alignment(expected, read_onsets(guess))
        except InputError as error:
            say(str(error))
            skipped.append(name)
    if tracks:
        scores = {name: sum(t[name] for t in tracks.values()) / len(tracks) for name in WINDOWS}
        if as_json:
            document = {"scores": scores, "tracks": tracks, "skipped": skipped}
            print(json.dumps({"format_version": _JSON_FORMAT_VERSION, **document}, indent=1))
        else:
            rows = [(name, f"{100 * v:.2f}", str(len(tracks))) for name, v in scores.items()]
            print_table(("measure", "%", "tracks"), rows, align="<")
    if skipped:
        raise typer.Exit(1)


def _pairs(reference: Path, estimate: Path) -> dict[str, tuple[Path, Path | None]]:
    """If a folder has any NAME.onsets.csv, those are the references, for estimates NAME.csv."""
    marked = {
        path.stem.removesuffix(_TRUTH_MARK): path
        for path in sorted(reference.glob(f"[!.]*{_TRUTH_MARK}.csv"))
    }
    if not marked or not estimate.exists():
        return pair_files(reference, estimate, [".csv"])
    if not estimate.is_dir():
        if (name := estimate.stem.removesuffix(_TRUTH_MARK)) not in marked:
            raise InputError(f"{estimate}: {reference} has no reference of this stem")
        return {name: (marked[name], estimate)}
    found = {path.stem.removesuffix(_TRUTH_MARK): path for path in estimate.glob("*.csv")}
    # Beside the references, the only estimates are the files without the mark.
    if estimate.samefile(reference):
        found = {path.stem: path for path in estimate.glob("*.csv")}
    return {name: (path, found.get(name)) for name, path in marked.items()}
