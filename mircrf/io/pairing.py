"""Finding the file that a tool wrote for a track, for `evaluate` and for recipes."""

import re
import warnings
from collections import Counter, defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path, PurePosixPath

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.files import files_in

# What tools call each task's result: song.beats.txt, song_vamp_..._simplechord.csv.
_MARKS = {"alignment": "onset", "beats": "beat", "chords": "chord", "instruments": "instrument"}
_AUDIO = r"\.(wav|mp3|flac|ogg|opus|m4a|aiff?)"


def find_outputs(
    folder: Path, tracks: Collection[str], suffixes: Sequence[str], task: str, data: str = ""
) -> dict[str, Path]:
    """The file of each track that has one: at `data/track`, at `track`, or by a unique stem.

    A name that is the track's alone wins over one with the task's mark, then the earlier suffix.
    """
    by_name, by_stem = defaultdict(list), defaultdict(list)
    for path, name in _named_files(folder, suffixes).items():
        for is_marked, known in enumerate(dict.fromkeys([name, _unmarked(name, task)])):
            ranked = (is_marked, suffixes.index(path.suffix.lower())), path
            by_name[known].append(ranked)
            by_stem[PurePosixPath(known).name].append(ranked)
    stems = Counter(PurePosixPath(track).name for track in set(tracks))
    found = {}
    for track in tracks:
        stem = PurePosixPath(track).name
        anywhere = by_stem[stem] or by_stem[_unmarked(stem, task)] if stems[stem] == 1 else []
        files = by_name[f"{data}/{track}"] or by_name[track] or anywhere
        best = [path for rank, path in files if rank == min(files)[0]]
        if len(best) > 1:
            message = f"{track}: its file could be {best[0]} or {best[1]}, so neither is used"
            warnings.warn(message, MircrfWarning, stacklevel=2)
        elif best:
            found[track] = best[0]
    return found


def pair_files(
    reference: Path, estimate: Path, suffixes: Sequence[str], task: str
) -> dict[str, tuple[Path, Path | None]]:
    """Each reference by name, with its estimate or None. Either side may be a file or a folder."""
    for path in (reference, estimate):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    truths = _references(reference, suffixes) if reference.is_dir() else {reference.stem: reference}
    if estimate.is_dir():
        found = find_outputs(estimate, truths, suffixes, task)
        # NAME.onsets.csv is the truth for NAME.csv beside it, and never for itself.
        marked = {path.resolve() for name, path in truths.items() if Path(name).name != path.stem}
        found = {name: path for name, path in found.items() if path.resolve() not in marked}
        return {name: (path, found.get(name)) for name, path in truths.items()}
    for name in (estimate.stem, _unmarked(estimate.stem, task)) if reference.is_dir() else truths:
        if name in truths:
            return {name: (truths[name], estimate)}
    raise InputError(f"{estimate}: {reference} has no reference of this stem")


def _references(folder: Path, suffixes: Sequence[str]) -> dict[str, Path]:
    """The files of the first suffix that the folder has, so that an index.csv is not taken."""
    names = _named_files(folder, suffixes)
    first = min((path.suffix.lower() for path in names), key=suffixes.index)
    files = {name: path for path, name in names.items() if path.suffix.lower() == first}
    onsets = {n.removesuffix(".onsets"): p for n, p in files.items() if n.endswith(".onsets")}
    return onsets if onsets and first == suffixes[0] else files


def _named_files(folder: Path, suffixes: Sequence[str]) -> dict[Path, str]:
    if not (files := files_in(folder, suffixes)):
        raise InputError(f"{folder}: no {', '.join(suffixes)} files in this folder")
    return {path: path.relative_to(folder).with_suffix("").as_posix() for path in files}


def _unmarked(name: str, task: str) -> str:
    mark = rf"([._-](down)?|_vamp_[^/]*){_MARKS.get(task, task)}s?"
    return re.sub(rf"(?i)({_AUDIO})?({mark})?$", "", name, count=1) or name
