"""`mircrf recipes`."""

from typing import Annotated

import typer

from mircrf.console.tables import print_table


def command(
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
