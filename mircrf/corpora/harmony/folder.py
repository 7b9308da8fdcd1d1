"""A folder of scores, each with RomanText of the same stem beside it."""

from functools import partial
from pathlib import Path

from mircrf.corpora.files import corpus_files, read_groups
from mircrf.corpora.harmony.records import Work, read_analysed
from mircrf.corpora.records import digest_of
from mircrf.io.romantext import ROMANTEXT_SUFFIXES
from mircrf.io.scores import SCORE_SUFFIXES


def works(folder: Path) -> list[Work]:
    files, groups = corpus_files(folder, *SCORE_SUFFIXES, *ROMANTEXT_SUFFIXES), read_groups(folder)
    found = {}
    for name in (name for name in files if name.endswith(SCORE_SUFFIXES)):
        stem = name.rpartition(".")[0]
        analyses = [files[stem + end] for end in ROMANTEXT_SUFFIXES if stem + end in files][:1]
        if analyses:
            load = partial(read_analysed, name, files[name], analyses)
            found[stem] = Work(
                stem, groups.get(stem, stem), digest_of(files[name], *analyses), load
            )
    return list(found.values())
