"""Score a shipped model on its recipe's `test` shares, without training or reading the others.

    python docs/results/score_shipped.py RECIPE DATA [--only NAME...] [--baselines NAME...]

It writes RECIPE-shipped.csv beside itself.
"""

import argparse
import shutil
import tempfile
from pathlib import Path

from mircrf.experiments.context import Run
from mircrf.experiments.exports import export, markdown
from mircrf.experiments.recipe import find_recipe, read_recipe
from mircrf.experiments.run import study_of
from mircrf.experiments.runner import run_study


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("recipe", type=find_recipe)
    parser.add_argument("data", type=Path)
    parser.add_argument("--only", nargs="+", metavar="NAME", help="of the recipe's [[data]]")
    parser.add_argument("--baselines", nargs="+", default=[], metavar="NAME")
    args = parser.parse_args()
    recipe = read_recipe(args.recipe)
    recipe["data"] = [one for one in recipe["data"] if not args.only or one["name"] in args.only]
    recipe |= {"features": {}, "evaluation": {"model": "shipped", "baselines": args.baselines}}

    class Tests(study_of(recipe["task"])):
        trains = False

        def tracks(self, source):
            return [track for track in super().tracks(source) if track.share == "test"]

    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        results = run_study(Tests(Run(args.recipe, recipe, args.data, folder, folder, 1)))
        export(results, folder, None)
        target = Path(__file__).with_name(f"{args.recipe.stem}-shipped.csv")
        shutil.copy(folder / "results.csv", target)
    print(markdown(*results.table()))


if __name__ == "__main__":
    main()
