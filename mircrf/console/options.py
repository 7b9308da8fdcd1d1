"""The flags that spread a command's work over processes or machines."""

from typing import Annotated

import typer

Jobs = Annotated[int, typer.Option("--jobs", metavar="N", min=1, help="Processes to use.")]
Scheduler = Annotated[
    str | None,
    typer.Option(
        "--scheduler", metavar="ADDRESS", help="Use the workers of this Dask scheduler instead."
    ),
]
