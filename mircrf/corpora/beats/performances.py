"""Piano performances as MIDI, with a MusicXML score and a table that aligns their notes."""

import io
from functools import partial
from pathlib import Path
from xml.etree import ElementTree

import numpy as np

from mircrf.corpora.beats.bars import Bar, beat_grid
from mircrf.corpora.beats.records import BeatPiece, BeatTrack
from mircrf.corpora.files import corpus_files, read_index
from mircrf.corpora.records import digest_of
from mircrf.errors import InputError
from mircrf.io.midi import midi_notes, parse_midi


def tracks(folder: Path) -> list[BeatTrack]:
    files = corpus_files(folder, ".musicxml", ".mid", ".onsets.csv")
    found = []
    for name, row in read_index(folder).items():
        parts = [
            files.get(row.get(column, ""), b"") for column in ("score", "performance", "onsets")
        ]
        if all(parts):
            load = partial(_load, name, *parts)
            found.append(
                BeatTrack(name, digest_of(*parts), load, row["score"], split=row.get("split", ""))
            )
    return found


def _load(name: str, score: bytes, performance: bytes, table: bytes) -> BeatPiece:
    try:
        onsets = np.genfromtxt(io.BytesIO(table), delimiter=",", names=True)
        unfolded, written, seconds = _chords(onsets)
        bars = _bars(score)
    except (ValueError, ElementTree.ParseError) as error:
        raise InputError(f"{name}: unreadable score or onsets ({error})") from error
    quarters, positions = beat_grid(bars, np.ptp(seconds) / np.ptp(unfolded), name)
    # Wherever the player jumps to a repeat, the grid is laid down again.
    jumps = np.flatnonzero(np.abs(np.diff(unfolded - written)) > 1e-2) + 1
    times, kept = [], []
    for first, stop in zip([0, *jumps], [*jumps, len(unfolded)], strict=True):
        moved = quarters + unfolded[first] - written[first]
        end = unfolded[stop] - 1e-2 if stop < len(unfolded) else unfolded[-1]
        inside = (moved >= unfolded[first] - 1e-2) & (moved <= end)
        times.append(np.interp(moved[inside], unfolded, seconds))
        kept.append(positions[inside])
    beats, numbers = np.concatenate(times), np.concatenate(kept)
    apart = np.diff(beats, prepend=-1) > 0.1
    notes = midi_notes(parse_midi(performance, name))
    return BeatPiece(notes, beats[apart], numbers[apart], "classical")


def _chords(onsets: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each distinct moment as played, where it is written, and when its notes were struck."""
    unfolded, first, moment = np.unique(
        onsets["unfolded_quarter"], return_index=True, return_inverse=True
    )
    seconds = np.bincount(moment, onsets["seconds"]) / np.bincount(moment)
    return unfolded, onsets["score_quarter"][first], np.maximum.accumulate(seconds)


def _bars(score: bytes) -> list[Bar]:
    bars: list[Bar] = []
    divisions, count, unit = 1.0, 4, 4
    for measure in ElementTree.fromstring(score).iterfind("part[1]/measure"):
        divisions = float(measure.findtext("attributes/divisions", divisions))
        count = int(measure.findtext("attributes/time/beats", count))
        unit = int(measure.findtext("attributes/time/beat-type", unit))
        now = length = 0.0
        for item in measure:
            if item.tag in ("note", "forward", "backup") and item.find("chord") is None:
                step = float(item.findtext("duration", 0)) / divisions
                now += -step if item.tag == "backup" else step
                length = max(length, now)
        start = bars[-1].end if bars else 0.0
        bars.append(Bar(start, start + length, count, unit))
    return bars
