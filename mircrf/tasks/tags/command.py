"""`mircrf tags`."""

from typing import TYPE_CHECKING, Annotated

import typer

from mircrf.console.batch import Files, Output, Plot, Task, run_batch
from mircrf.console.options import Jobs, Scheduler
from mircrf.console.own_model import Model, required
from mircrf.console.tables import print_table

if TYPE_CHECKING:
    from mircrf import Tags


def command(
    files: Files = None,
    model: Model = None,
    output: Output = None,
    format_name: Annotated[
        str | None, typer.Option("--format", metavar="NAME", help="csv, json or jams.")
    ] = None,
    plot: Plot = None,
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
) -> None:
    """Tag recordings, with a model of your own tags."""
    from mircrf.tasks.tags.model import load_model
    from mircrf.tasks.tags.result import TAG_FORMATS
    from mircrf.tasks.tags.tagging import tag_with

    loaded = load_model(required(model, "tags"))
    task = Task("Tagging", TAG_FORMATS, lambda path, _: tag_with(loaded, path), _show)
    run_batch(
        task,
        files,
        output,
        format_name,
        also_read=[model],
        plot=plot,
        jobs=jobs,
        scheduler=scheduler,
    )


def _show(tags: "Tags") -> None:
    rows = [(tag, f"{value:.0%}", "yes" if on else "") for tag, value, on in tags._rows()]
    print_table(("tag", "probability", "present"), rows, align="<><")
