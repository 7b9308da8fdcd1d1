"""The options of tasks that ship no model, so that the user trains one and then names it."""

from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import say
from mircrf.console.tables import print_table
from mircrf.errors import InputError

if TYPE_CHECKING:
    from mircrf.experiments.results import Results

Model = Annotated[
    Path | None, typer.Option(metavar="FILE", help="A model from `mircrf train`; none is shipped.")
]
NewModel = Annotated[
    Path | None,
    typer.Option(
        "--output", "-o", metavar="FILE", show_default="TASK.model", help="The new model."
    ),
]
Labels = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="The table, if it lies elsewhere or has another name."),
]


def required(model: Path | None, task: str) -> Path:
    if model is None:
        advice = f"make one with `mircrf train {task} FOLDER`, and give it as --model FILE"
        raise InputError(f"no {task} model is shipped: {advice}")
    return model


def train_and_report(
    task: str,
    train: Callable[[Path], "Results"],
    folder: Path,
    labels: Path | None,
    output: Path | None,
) -> None:
    from mircrf.storage.atomic import check_writable

    output = output or Path(f"{task}.model")
    check_writable(output)
    refuse_overwriting([output], [labels, *(p for p in folder.rglob("*") if p.suffix != ".model")])
    results = train(output)
    if results.rows:
        print_table(*results.table(), align="<<")
    say(f"saved {output}; use it with: mircrf {task} FILE --model {output}")
