"""Vienna 4x22: `match/<piece>_p01.match`, with `midi/`, `musicxml/` and perhaps the recordings."""

from mircrf.corpora import readers
from mircrf.corpora.alignment.match import with_score
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item, paired

_NAME = r"([^/]+_p\d\d)"


def items(download: Download) -> list[Item]:
    scores = download.find(r"([^/]+)\.musicxml", readers.score)
    performances = paired(
        audio=download.audio(_NAME),
        notes=download.find(rf"{_NAME}\.mid", readers.notes),
        onsets=download.find(rf"{_NAME}\.match"),
    )
    return [
        Item(name, with_score(files, scores.get(name[:-4])), {"piece": name[:-4]})
        for name, files in performances.items()
    ]
