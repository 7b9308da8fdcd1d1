from mircrf.console.batch import Task
from mircrf.console.options import Files, Model, batch_command
from mircrf.features.sound import features_of
from mircrf.io.formats import Formats
from mircrf.io.segment_formats import segment_formats

from .model import ToyModel


@batch_command("lab or csv")
def command(batch, files: Files = None, *, model: Model = None):
    """Tell loud from quiet."""

    def analyse(path, _):
        return loaded.segments(features_of(path, None, loaded.front_end)[0])

    loaded = ToyModel.load(model)
    batch.run(Task("Listening", Formats(segment_formats(list)), analyse, print), files, model)
