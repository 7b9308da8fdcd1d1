"""Matching reference files with estimates, for the `evaluate` commands."""

from collections.abc import Sequence
from pathlib import Path

from mircrf.errors import InputError


def pair_files(
    reference: Path, estimate: Path, suffixes: Sequence[str]
) -> dict[str, tuple[Path, Path | None]]:
    """Each reference by name, with the estimate of the same stem or None."""
    for path in (reference, estimate):
        if not path.exists():
            raise InputError(f"{path}: no such file or folder")
    if reference.is_dir() and not estimate.is_dir():
        references = _annotations(reference, suffixes)
        if estimate.stem not in references:
            raise InputError(f"{estimate}: {reference} has no reference of this stem")
        return {estimate.stem: (references[estimate.stem], estimate)}
    if not estimate.is_dir():
        return {reference.stem: (reference, estimate)}
    is_set = reference.is_dir()
    references = _annotations(reference, suffixes) if is_set else {reference.stem: reference}
    estimates = _annotations(estimate, suffixes)
    # Estimates are written side by side, also for a corpus that has subfolders.
    stems = [Path(name).name for name in references]
    return {
        name: (
            path,
            estimates.get(name) or (estimates.get(stem) if stems.count(stem) == 1 else None),
        )
        for stem, (name, path) in zip(stems, references.items(), strict=True)
    }


def _annotations(folder: Path, suffixes: Sequence[str]) -> dict[str, Path]:
    """The files of the first suffix that the folder has, so that an index.csv is not taken."""
    files = [path for path in sorted(folder.rglob("*")) if not path.name.startswith(".")]
    for suffix in suffixes:
        if found := [path for path in files if path.suffix.lower() == suffix]:
            return {path.relative_to(folder).with_suffix("").as_posix(): path for path in found}
    raise InputError(f"{folder}: no {', '.join(suffixes)} files in this folder")
