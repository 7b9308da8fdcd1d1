"""What the `train` commands share."""

from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any

from mircrf.console.batch import refuse_overwriting
from mircrf.console.messages import print_table, say
from mircrf.storage.atomic import check_writable


def train_and_report(
    task: str,
    train: Callable[[Path], Any],
    folder: Path,
    output: Path | None,
    also_read: Iterable[Path | None] = (),
) -> None:
    """`train` saves a model at the path that it is given, and returns a run's results."""
    output = output or Path(f"{task}.model")
    check_writable(output)
    inputs = (path for path in folder.rglob("*") if path.suffix != ".model")
    refuse_overwriting([output], [*also_read, *inputs])
    if (results := train(output)).rows:
        print_table(*results.table(), align="<<")
    say(f"saved {output}; use it with: mircrf {task} FILE --model {output}")
