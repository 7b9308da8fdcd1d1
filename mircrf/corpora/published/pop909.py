"""POP909: a folder for each song, with its MIDI, `chord_midi.txt` and `beat_midi.txt`."""

from mircrf.corpora import pop909 as corrected
from mircrf.corpora import readers
from mircrf.corpora.download import Download
from mircrf.corpora.items import File, Item, paired
from mircrf.music.beat import Beat


def items(download: Download) -> list[Item]:
    notes = download.find(r"(\d{3})/\1\.mid", readers.notes)
    chords = download.find(r"(\d{3})/chord_midi\.txt", readers.chords)
    beats = download.find(r"(\d{3})/beat_midi\.txt", _beats)
    songs = paired(notes=notes, chords=chords, beats=beats)
    return [Item(song, files) for song, files in songs.items()]


def repacked_items(download: Download) -> list[Item]:
    """POP909-CL, which has its labels inside the MIDI."""
    return [
        Item(track.id, dict.fromkeys(("notes", "chords", "beats"), readers.whole_track(track)))
        for track in corrected.tracks(download.folder)
    ]


def _beats(file: File) -> list[Beat]:
    times, _, downbeats = readers.numbers(file, 3, "a time and two flags").T
    return readers.counted_beats(times, downbeats == 1, file.name)
