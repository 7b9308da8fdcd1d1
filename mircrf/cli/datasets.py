"""`mircrf datasets` and `mircrf datasets check`."""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.messages import print_table, with_progress
from mircrf.errors import InputError, suggestion

_SHOWN = 5

group = typer.Typer(invoke_without_command=True)


@group.callback()
def listing(context: typer.Context) -> None:
    """List the datasets that mircrf reads as published, or check a copy of one."""
    if context.invoked_subcommand:
        return
    from mircrf.corpora.registry import DATASETS

    rows = [(name, item.content, " ".join(item.recipes)) for name, item in DATASETS.items()]
    print_table(("name", "content", "recipes"), rows, align="<<<")


@group.command()
def check(
    name: Annotated[str, typer.Argument(help="A name from `mircrf datasets`.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="Your copy, whole or partial.")],
    everything: Annotated[
        bool, typer.Option("--all", help=f"Name every track, not the first {_SHOWN} of each kind.")
    ] = False,
) -> None:
    """Read a dataset, and say what was found, what is missing and what is malformed.

    The exit status is 1 if a file is malformed, or if no recipe has a track to use.
    """
    from mircrf.corpora.checking import check_dataset
    from mircrf.corpora.registry import DATASETS, why_unusable

    dataset = DATASETS[name := _known(name, list(DATASETS))]
    reports = check_dataset(name, folder, with_progress)
    rows = [
        (
            recipe,
            len(report.found),
            len(report.usable),
            len({item.group() for item in report.usable}),
            len({track for tracks in report.missing.values() for track in tracks}),
            len(report.malformed),
        )
        for recipe, report in reports.items()
    ]
    header = ("recipe", "found", "usable", "groups", "incomplete", "malformed")
    print_table(header, [list(map(str, row)) for row in rows], align="<")

    found = {item.id for report in reports.values() for item in report.found}
    if dataset.size and len(found) < dataset.size:
        print(f"\nmissing altogether: {dataset.size - len(found)} of the {dataset.size} published")
    lists: dict[str, list[str]] = {}
    for report in reports.values():
        causes = [cause for causes in report.malformed.values() for cause in causes]
        kinds = {f"missing {role}": tracks for role, tracks in report.missing.items()}
        for kind, lines in (kinds | {"malformed": causes, "doubtful": report.doubts}).items():
            lists.setdefault(kind, []).extend(lines)
    for kind in sorted(lists, key=lambda kind: not kind.startswith("missing")):
        _print_list(kind, list(dict.fromkeys(lists[kind])), None if everything else _SHOWN)

    if lists["malformed"]:
        raise typer.Exit(1)
    if not any(report.usable for report in reports.values()):
        recipe, report = next(iter(reports.items()))
        raise InputError(why_unusable(name, folder, dataset.recipes[recipe], report.found))


def _known(name: str, names: Sequence[str]) -> str:
    """Spelt in any way, as Medley-solos-DB or "Vienna 4x22"."""
    for known in names:
        if known.replace("_", "") == re.sub(r"[\W_]", "", name.lower()):
            return known
    raise InputError(f"unknown dataset {name!r}; {suggestion(name.lower(), names)}")


def _print_list(kind: str, lines: Sequence[str], limit: int | None) -> None:
    if lines:
        print(f"\n{kind} ({len(lines)}):", *lines[:limit], sep="\n  ")
    if limit and len(lines) > limit:
        print(f"  and {len(lines) - limit} more, which --all names")
