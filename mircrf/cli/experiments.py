"""`mircrf run` and `mircrf recipes`."""

from pathlib import Path
from typing import Annotated

import typer

from mircrf.console.messages import print_table, say
from mircrf.console.options import Jobs, Scheduler
from mircrf.errors import InputError

_PLOT_FORMATS = ("png", "pdf", "svg", "none")


def run(
    recipe: Annotated[Path, typer.Argument(help="A name from `mircrf recipes`, or a TOML file.")],
    data: Annotated[
        Path | None,
        typer.Option(metavar="DIR", help="Where the recipe's paths start. A demo needs none."),
    ] = None,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output", "-o", metavar="DIR", show_default="runs/RECIPE", help="Where to save."
        ),
    ] = None,
    overrides: Annotated[
        list[str] | None,
        typer.Option("--set", metavar="KEY=VALUE", help="Change a key, as in model.l2=3."),
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="DIR", show_default="OUTPUT/cache", help="Work to reuse on a rerun."),
    ] = None,
    plots: Annotated[str, typer.Option(metavar="FORMAT", help="png, pdf, svg or none.")] = "png",
    jobs: Jobs = 1,
    scheduler: Scheduler = None,
    memory: Annotated[
        float | None,
        typer.Option(
            metavar="GB",
            min=0,
            show_default="a share of the machine's",
            help="Features that each process may hold; the rest stream from the cache.",
        ),
    ] = None,
) -> None:
    """Train a model by a recipe, score it beside its baselines, and save model and results."""
    from mircrf.experiments.run import run_recipe

    if plots not in _PLOT_FORMATS:
        raise InputError(f"unknown --plots {plots!r}; choose from {', '.join(_PLOT_FORMATS)}")
    output = output or Path("runs", recipe.stem)
    results = run_recipe(
        recipe,
        data=data,
        output=output,
        cache=cache,
        jobs=jobs,
        scheduler=scheduler,
        overrides=overrides or (),
        memory=None if memory is None else memory * 1e9,
        plots=None if plots == "none" else plots,
    )
    print_table(*results.table(), align="<<")
    model = f"{results.model} and " if results.model else ""
    say(f"saved {model}{output / 'results.json'}, with the tables beside it")


def recipes(
    name: Annotated[
        str | None,
        typer.Argument(help="Print this recipe, to read or to copy.", show_default=False),
    ] = None,
) -> None:
    """List the recipes that `mircrf run` takes by name."""
    from mircrf.experiments.recipe import find_recipe, shipped_recipes, summary
    from mircrf.io.text import read_text

    if name is not None:
        print(read_text(find_recipe(name)), end="")
        return
    rows = [(name, summary(path)) for name, path in shipped_recipes().items()]
    print_table(("recipe", "what it does"), rows, align="<<")
