"""`mircrf run`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.cli.messages import say
from mircrf.cli.tables import print_table


def command(
    recipe: Annotated[Path, typer.Argument(help="A TOML file, such as those in recipes/.")],
    data: Annotated[Path, typer.Option(metavar="DIR", help="Where the recipe's paths start.")],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", show_default="runs/RECIPE", help="Where to save."
        ),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", show_default="OUTPUT/cache", help="Work to reuse on a rerun."),
    ] = None,
    jobs: Annotated[int, typer.Option(metavar="N", min=1, help="Processes to use.")] = 1,
) -> None:
    """Train a model by a recipe, score it beside its baselines, and save model and results."""
    from mircrf.experiments.run import run_recipe

    output = output or Path("runs", recipe.stem)
    results = run_recipe(recipe, data=data, output=output, cache=cache, jobs=jobs)
    print_table(*results.table(), align="<<")
    say(f"saved {results.model} and {output / 'results.json'}")
