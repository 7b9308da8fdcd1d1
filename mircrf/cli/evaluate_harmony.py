"""`mircrf evaluate harmony`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.scoring import AsJson, Estimate, Scores, report_scores
from mircrf.io.pairing import pair_files


def command(
    reference: Annotated[Path, typer.Argument(help="A file of RomanText, or a folder of them.")],
    estimate: Estimate,
    as_json: AsJson = False,
) -> None:
    """Score analyses on chord, key and Roman numeral, weighting by duration."""
    from statistics import fmean

    from mircrf.errors import InputError
    from mircrf.io.romantext import ROMANTEXT_SUFFIXES, parse_romantext
    from mircrf.io.romantext_placing import implied_bars, place_analysis
    from mircrf.io.text import read_text
    from mircrf.tasks.harmony.evaluation import score_analysis

    def score(truth: Path, guess: Path) -> Scores:
        analyses = [parse_romantext(read_text(path), str(path)) for path in (truth, guess)]
        bars = implied_bars(analyses[0])
        quarters, scores = score_analysis(*(place_analysis(one, bars) for one in analyses))
        if not quarters:
            raise InputError(f"{truth}: names no chord")
        return {"quarters": quarters, **scores}

    def mean(tracks: list[Scores]) -> Scores:
        names = dict.fromkeys(name for track in tracks for name in track if name != "quarters")
        pairs = {name: [(t[name], t["quarters"]) for t in tracks if name in t] for name in names}
        return {name: fmean(*zip(*pairs[name], strict=True)) for name in names}

    report_scores(
        pair_files(reference, estimate, ROMANTEXT_SUFFIXES, "harmony"), score, mean, as_json=as_json
    )
