"""RWC Popular as aligned full-band MIDI with chord tables."""

from functools import partial
from pathlib import Path

from mircrf.corpora.files import corpus_files
from mircrf.corpora.records import Piece, Track, digest_of
from mircrf.io.midi import midi_notes, parse_midi
from mircrf.io.segments import parse_chords
from mircrf.io.text import decode_text


def tracks(folder: Path) -> list[Track]:
    files = corpus_files(folder, ".mid", ".csv")
    tables = {Path(name).stem: files[name] for name in files if "chords" in Path(name).parts}
    scores = {Path(name).stem: files[name] for name in files if name.endswith(".mid")}
    return [
        Track(song, song, digest_of(midi, tables[song]), partial(_load, song, midi, tables[song]))
        for song, midi in scores.items()
        if song in tables
    ]


def _load(name: str, midi: bytes, table: bytes) -> Piece:
    chords = parse_chords(decode_text(table, name), f"{name}.csv")
    return Piece(chords, midi_notes(parse_midi(midi, name)), "band")
