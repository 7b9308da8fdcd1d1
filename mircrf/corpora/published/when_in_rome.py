"""When in Rome: a folder for each piece, with `analysis.txt` and perhaps a score."""

from mircrf.corpora import readers, when_in_rome
from mircrf.corpora.download import Download
from mircrf.corpora.items import Item


def items(download: Download) -> list[Item]:
    tracks = when_in_rome.tracks(download.folder)
    found = [
        Item(track.id, dict.fromkeys(("notes", "chords"), readers.whole_track(track)), groups)
        for track in tracks
        for groups in [{"piece": track.group}]
    ]
    # Many analyses only point to a score that is published elsewhere.
    scored = tuple(track.id for track in tracks)
    analyses = download.find(r"(?:.*/)?Corpus/(.+)/analysis\.txt")
    return found + [
        Item(piece, {"chords": file})
        for piece, file in analyses.items()
        if not file.name.replace("\\", "/").removesuffix("/analysis.txt").endswith(scored)
    ]
