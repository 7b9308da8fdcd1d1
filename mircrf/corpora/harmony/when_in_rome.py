"""When in Rome: the analyses that have a score beside them, or in music21's corpus."""

import json
import re
from functools import partial
from pathlib import Path
from typing import Any

from mircrf.corpora.files import corpus_files
from mircrf.corpora.harmony.records import Work, read_analysed
from mircrf.corpora.records import digest_of

# A second analyst's reading. The folders also hold programs' analyses, under other names.
_SECOND_OPINIONS = ("analysis_DT.txt", "analysis_BCMH.txt", "analysis_B.txt")
_QUARTET = re.compile(r"Quartets/(Beethoven|Haydn),[^/]*/Op0*(\d+)_No(\d)/(\d)")
_MOVEMENT = re.compile(r"((?:Piano_Sonatas|Quartets)/.*)/\d+")


def works(folder: Path) -> list[Work]:
    files = corpus_files(folder, "analysis.txt", *_SECOND_OPINIONS, "score.mxl", "remote.json")
    found = []
    for piece in (name.rpartition("/")[0] for name in files if name.endswith("/analysis.txt")):
        title = piece.partition("Corpus/")[2] if re.search("(^|/)Corpus/", piece) else piece
        remote = json.loads(files.get(f"{piece}/remote.json", b"{}"))
        if score := files.get(f"{piece}/score.mxl") or _in_music21(title, remote):
            names = (f"{piece}/{name}" for name in ("analysis.txt", *_SECOND_OPINIONS))
            analyses = [files[name] for name in names if name in files]
            load = partial(read_analysed, title, score, analyses)
            found.append(Work(title, _group(title, remote), digest_of(score, *analyses), load))
    return found


def _group(title: str, remote: dict[str, Any]) -> str:
    """The movements of a work stay together, and so do the settings of a chorale's tune."""
    if "Chorales" in title:
        return str(remote.get("tune") or remote.get("Zahn") or title)
    return movement[1] if (movement := _MOVEMENT.fullmatch(title)) else title


def _in_music21(title: str, remote: dict[str, Any]) -> bytes | None:
    from music21.common import getCorpusFilePath

    name = remote.get("remote_score_music21") or ""
    if quartet := _QUARTET.fullmatch(title):
        name = "{}/opus{}no{}/movement{}.mxl".format(*quartet.groups()).lower()
    if not re.fullmatch(r"(\w+/)+[\w.-]+\.mxl", name):
        return None
    path = getCorpusFilePath() / name
    return path.read_bytes() if path.is_file() else None
