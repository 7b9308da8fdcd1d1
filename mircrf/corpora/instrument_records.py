"""What every loader of solo recordings yields."""

from dataclasses import dataclass
from pathlib import Path


@dataclass(frozen=True)
class Solo:
    """A recording of one instrument.

    Folds never divide a `source`. `part` is the publisher's split (train, valid or test), or "".
    """

    id: str
    path: Path
    instrument: str
    source: str
    part: str = ""
