"""`mircrf sections`."""

from typing import TYPE_CHECKING

import mircrf
from mircrf.console.batch import Task
from mircrf.console.messages import clock, print_table
from mircrf.console.options import Batch, Files, Fix, Model, batch_command, for_one_recording

if TYPE_CHECKING:
    from mircrf import Sections


@batch_command("lab, csv, json, jams, audacity or sonic-visualiser")
def command(batch: Batch, files: Files = None, *, fix: Fix = None, model: Model = None) -> None:
    """Find the sections of songs: intro, verse, chorus and the rest."""
    from mircrf.tasks.sections.analysis import SECTION_FORMATS, analyse, read_pins
    from mircrf.tasks.sections.model import load_model

    for_one_recording(files, fix=fix)
    given = load_model(model), read_pins(fix)
    task = Task(
        "Segmenting", SECTION_FORMATS, lambda path, _: analyse(*given, mircrf.Sound(path)), _show
    )
    batch.run(task, files, fix, model)


def _show(sections: "Sections") -> None:
    rows = [(clock(s.start), clock(s.end), s.label, f"{s.confidence:.0%}") for s in sections]
    print_table(("start", "end", "section", "confidence"), rows, align=">><>")
