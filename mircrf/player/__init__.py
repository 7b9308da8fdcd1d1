"""One web page that plays a recording under its chords, with nothing to fetch."""

import base64
import hashlib
import html
import json
from collections.abc import Mapping, Sequence
from pathlib import Path
from string import Template

from mircrf.music.segment import Segment
from mircrf.player.naming import chord_record, naming_tables
from mircrf.tasks.alignment.result import Alignment
from mircrf.tasks.chords.result import Chords

_HERE = Path(__file__).parent
_SCRIPTS = ("chords.js", "timeline.js", "sheet.js", "controls.js")


def player_page(
    title: str,
    sound: Mapping[str, object],
    chords: Chords,
    beats: Sequence[tuple[float, int]],
    *,
    reference: Sequence[Segment] = (),
    score: Alignment | None = None,
) -> str:
    """`sound` is from `sound_record`; `beats` holds each one's time and position in the bar."""
    song = {
        "title": title,
        "duration": chords[-1].end,
        "chords": [_timed(segment) for segment in chords],
        "reference": [_timed(segment) for segment in reference],
        "beats": list(beats),
        "notes": _piano_roll(score) if score else [],
        **naming_tables(chords.key),
        **sound,
    }
    script = "\n".join(['"use strict";', *(_source(name) for name in _SCRIPTS)])
    return Template(_source("page.html")).substitute(
        title=html.escape(title),
        style=_source("page.css"),
        # With no `<` left, no title or label can close the element that holds it.
        song=json.dumps(song, separators=(",", ":")).replace("<", "\\u003c"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
    )


def _piano_roll(score: Alignment) -> list[tuple[float, float, int]]:
    ends = (round(end, 3) for end in score._ends)
    return [(note.seconds, end, note.midi_pitch) for note, end in zip(score, ends, strict=True)]


def _source(name: str) -> str:
    return (_HERE / name).read_text(encoding="utf-8")


def _timed(segment: Segment) -> dict[str, object]:
    return {
        "start": segment.start,
        "end": segment.end,
        "confidence": segment.confidence,
        "chord": chord_record(segment.label),
        "alternatives": [(chord_record(label), chance) for label, chance in segment.alternatives],
    }
