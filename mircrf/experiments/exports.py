"""The files of a run: its scores as JSON, CSV, Markdown and LaTeX, and its plots."""

import re
from collections.abc import Iterator, Sequence
from pathlib import Path

from mircrf.experiments.figures import plot_scores
from mircrf.experiments.results import Results
from mircrf.io.documents import csv_text, one_line
from mircrf.storage.atomic import write_text

_LATEX = {
    **{character: "\\" + character for character in "#$%&_{}"},
    **{character: f"${character}$" for character in "<>|"},
    **{character: f"{{{character}}}" for character in "[*"},  # `\\` would take either as its own
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
}
_SCORE_COLUMNS = "data system measure tracks skipped mean low high lead lead_low lead_high p"


def export(results: Results, folder: Path, plots: str | None) -> None:
    """`plots` is their format, or None for no plots."""
    header, lines = results.table()
    results.save(folder / "results.json")
    write_text(folder / "results.csv", csv_text(_SCORE_COLUMNS.split(), _scores(results)))
    write_text(folder / "tracks.csv", _tracks(results))
    write_text(folder / "results.md", markdown(header, lines))
    write_text(folder / "results.tex", latex(header, lines))
    if plots:
        _plot(results, folder, plots)


def markdown(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    def escaped(cell: str) -> str:
        return re.sub(r"[\\|*`\[]|<(?!\d)|\b_|_\b", r"\\\g<0>", one_line(cell))

    rule = ["---"] * 2 + ["---:"] * (len(header) - 2)
    return "".join(f"| {' | '.join(map(escaped, line))} |\n" for line in (header, rule, *lines))


def latex(header: Sequence[str], lines: Sequence[Sequence[str]]) -> str:
    """A `tabular` for the package booktabs, with a rule between data sets."""

    def typeset(line: Sequence[str]) -> str:
        cells = ["".join(_LATEX.get(c, c) for c in one_line(cell)) for cell in line]
        cells[2:] = [re.sub(r"(?<=\d)-(?=\d)|^-$", "--", cell) for cell in cells[2:]]
        cells[2:] = [re.sub(r"(^|\.\.)-(?=\d)", r"\1$-$", cell) for cell in cells[2:]]
        return " & ".join(cells) + r" \\"

    text = [rf"\begin{{tabular}}{{ll{'r' * (len(header) - 2)}}}", r"\toprule", typeset(header)]
    for index, line in enumerate(lines):
        if index == 0 or line[0] != lines[index - 1][0]:
            text.append(r"\midrule")
        text.append(typeset(line))
    return "\n".join([*text, r"\bottomrule", r"\end{tabular}", ""])


def _scores(results: Results) -> Iterator[list[object]]:
    for row in results.rows:
        for measure in row.measures:
            counts = sum(measure in t.scores for t in row.tracks), len(results.skipped_in(row))
            lead = results.lead(row, measure) if measure in results.headline else None
            paired = [lead.difference, *lead.interval, lead.p] if lead else [""] * 4
            own = row.mean(measure), *row.interval(measure)
            yield [row.data, row.system, measure, *counts, *own, *paired]


def _tracks(results: Results) -> str:
    measures = list(dict.fromkeys(measure for row in results.rows for measure in row.measures))
    measures.sort(key=lambda measure: measure in results.appended)
    lines = (
        [row.data, row.system, t.id, t.group, t.weight, *(t.scores.get(m, "") for m in measures)]
        for row in results.rows
        for t in row.tracks
    )
    return csv_text(["data", "system", "id", "group", "weight", *measures], lines)


def _plot(results: Results, folder: Path, suffix: str) -> None:
    def path(name: str) -> Path:
        words = re.findall(r"\w+", name)
        return folder / f"{'-'.join(words)}.{suffix}"

    measure = results.headline[0]
    scale, unit = (1, "") if measure in results.decimals else (100, " (%)")
    scores = {
        f"{row.data}: {row.system}": [
            scale * v for v in (row.mean(measure), *row.interval(measure))
        ]
        for row in results.rows
        if measure in row.measures
    }
    if scores:
        plot_scores(path("scores"), measure + unit, scores)
    for figure in results.figures:
        figure.plot(path(figure.name))
