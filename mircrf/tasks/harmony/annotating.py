"""The score with its analysis: the user's own MusicXML, with words under the lowest staff."""

import io
import zipfile
from collections import defaultdict
from collections.abc import Iterator, Sequence
from xml.etree import ElementTree
from xml.etree.ElementTree import Element, SubElement

import numpy as np

from mircrf.io.scores import score_format
from mircrf.io.scores.musicxml import bars_by_part, parse_xml, unpack_musicxml
from mircrf.music.chord import NO_CHORD
from mircrf.tasks.harmony.result import Harmony, key_symbol

_ID = "mircrf-harmony-"
_CONTAINER = (
    '<?xml version="1.0" encoding="UTF-8"?>\n<container><rootfiles>'
    '<rootfile full-path="score.musicxml"/></rootfiles></container>\n'
)


def annotated_musicxml(analysis: Harmony) -> bytes:
    """A score in another format is engraved first. Numerals from an earlier run are replaced."""
    name, content = analysis._score.name, analysis._source
    if (kind := score_format(content, name)) == "mxl":
        content = unpack_musicxml(content, name)
    elif kind != "musicxml":
        from mircrf.tasks.harmony.engraving import engrave

        content = engrave(analysis)
    root = parse_xml(content, name)
    parts = [bars for _, bars in bars_by_part(root, name)]
    # Percussion, or a part that stops early, would hide the numerals from the eye or lose them.
    lowest = max(reversed(parts), key=lambda bars: (len(bars), _is_pitched(bars)))
    words = _words_by_bar(analysis)
    divisions, staff = 1.0, "1"
    for index, (_, bar) in enumerate(lowest):
        bar[:] = [element for element in bar if not element.get("id", "").startswith(_ID)]
        divisions = float(bar.findtext("attributes/divisions", "").strip() or 0) or divisions
        staff = bar.findtext("attributes/staves", staff).strip()
        for number, (offset, text) in enumerate(words[index]):
            place, cursor = _place(bar, offset * divisions, staff)
            direction = _direction(text, offset * divisions - cursor, staff)
            direction.set("id", f"{_ID}{index}-{number}")
            bar.insert(place, direction)
    return ElementTree.tostring(root, "UTF-8", xml_declaration=True)


def annotated_mxl(analysis: Harmony) -> bytes:
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        archive.writestr(zipfile.ZipInfo("mimetype"), "application/vnd.recordare.musicxml")
        archive.writestr(zipfile.ZipInfo("META-INF/container.xml"), _CONTAINER)
        score = annotated_musicxml(analysis)
        archive.writestr(zipfile.ZipInfo("score.musicxml"), score, zipfile.ZIP_DEFLATED)
    return buffer.getvalue()


def _is_pitched(bars: Sequence[tuple[str, Element]]) -> bool:
    return any(bar.find("note/pitch") is not None for _, bar in bars)


def _words_by_bar(analysis: Harmony) -> dict[int, list[tuple[float, str]]]:
    score, words, key = analysis._score, defaultdict(list), ""
    chords = [chord for chord in analysis if chord.label != NO_CHORD]
    indices = score.bar_indices(np.array([chord.quarter for chord in chords])).tolist()
    for index, chord in zip(indices, chords, strict=True):
        text = chord.numeral if chord.key == key else f"{key_symbol(chord.key)} {chord.numeral}"
        if (offset := chord.quarter - score.bars[index].start) < score.bars[index].length:
            words[index].append((max(offset, 0.0), text))
        key = chord.key
    return words


def _place(bar: Element, target: float, staff: str) -> tuple[int, float]:
    """The index and time of the last note that starts by `target`, on the `staff` if it can be."""
    notes = [note for note in _note_starts(bar) if note[0] <= target + 1e-3]
    if not notes:
        return next((n for n, item in enumerate(bar) if item.tag == "forward"), len(bar)), 0.0
    time, index = max(notes, key=lambda n: (n[0], bar[n[1]].findtext("staff", "1") == staff))
    return index, time


def _note_starts(bar: Element) -> Iterator[tuple[float, int]]:
    cursor = 0.0
    for index, element in enumerate(bar):
        if element.tag not in ("note", "forward", "backup") or element.find("chord") is not None:
            continue
        if element.tag == "note":
            yield cursor, index
        duration = float(element.findtext("duration", "").strip() or 0)
        cursor = max(cursor + (-duration if element.tag == "backup" else duration), 0.0)


def _direction(text: str, offset: float, staff: str) -> Element:
    direction = Element("direction", placement="below")
    style = {"font-size": "9", "font-style": "normal"}
    SubElement(SubElement(direction, "direction-type"), "words", style).text = text
    if offset > 1e-3:
        SubElement(direction, "offset", sound="yes").text = f"{offset:.3f}".rstrip("0").rstrip(".")
    SubElement(direction, "staff").text = staff
    return direction
