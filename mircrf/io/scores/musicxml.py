"""MusicXML, plain or compressed. Read directly: music21 would take longer than the alignment."""

import io
import math
import re
import zipfile
import zlib
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mircrf.errors import InputError
from mircrf.io.scores.assembly import WrittenBar, WrittenNote, assemble, signs_in_words
from mircrf.music.score import Score, ScoreNote, Sign
from mircrf.music.spelling import fifths_of

MAX_SCORE_BYTES = 2**26
_STEPS = dict(zip("CDEFGAB", (0, 2, 4, 5, 7, 9, 11), strict=True))
_BEAT_UNITS = {"whole": 4.0, "half": 2.0, "quarter": 1.0, "eighth": 0.5, "16th": 0.25}
_SOUND_SIGNS = {
    "dacapo": Sign.DA_CAPO,
    "dalsegno": Sign.DAL_SEGNO,
    "segno": Sign.SEGNO,
    "tocoda": Sign.TO_CODA,
    "coda": Sign.CODA,
    "fine": Sign.FINE,
}


def parse_compressed_musicxml(content: bytes, name: str) -> Score:
    return parse_musicxml(unpack_musicxml(content, name), name)


def unpack_musicxml(content: bytes, name: str) -> bytes:
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            members = [item for item in archive.namelist() if item.endswith((".xml", ".musicxml"))]
            if "META-INF/container.xml" in members:
                container = parse_xml(_unpack(archive, "META-INF/container.xml", name), name)
                members = [item.get("full-path", "") for item in container.iter("rootfile")]
            if not members:
                raise InputError(f"{name}: the archive holds no MusicXML")
            return _unpack(archive, members[0], name)
    except InputError:
        raise
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError, ValueError) as error:
        raise InputError(f"{name}: a damaged archive ({error})") from error


def _unpack(archive: zipfile.ZipFile, member: str, name: str) -> bytes:
    # Python bounds the output of no other method.
    if archive.getinfo(member).compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
        raise InputError(f"{name}: compressed by a method that MusicXML does not allow")
    with archive.open(member) as stream:
        content = stream.read(MAX_SCORE_BYTES + 1)
    if len(content) > MAX_SCORE_BYTES:
        raise InputError(f"{name}: unpacks to more than {MAX_SCORE_BYTES >> 20} MiB")
    return content


def parse_xml(content: bytes, name: str) -> Element:
    """ElementTree never fetches a DTD, but it would expand entities declared in the file."""
    if b"<!ENTITY" in content.replace(b"\0", b""):
        raise InputError(f"{name}: declares XML entities, which MusicXML has no use for")
    try:
        root = ElementTree.fromstring(content.lstrip())
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(f"{name}: not well-formed XML ({error})") from error
    if root.tag.startswith("{"):
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def parse_musicxml(content: bytes, name: str) -> Score:
    root = parse_xml(content, name)
    parts = bars_by_part(root, name)
    names = {part.get("id"): part.findtext("part-name", "") for part in root.iter("score-part")}
    written = [_PartReader(name).read(bars) for _, bars in parts]
    return assemble(name, written, [names.get(part, "").strip() for part, _ in parts])


def bars_by_part(root: Element, name: str) -> list[tuple[str | None, list[tuple[str, Element]]]]:
    """Each part's id, with the number and the element of each of its bars."""
    if root.tag == "score-partwise":
        return [
            (part.get("id"), [(bar.get("number", ""), bar) for bar in part.iterfind("measure")])
            for part in root.iterfind("part")
        ]
    if root.tag != "score-timewise":
        raise InputError(f"{name}: XML, but not a MusicXML score (it starts with <{root.tag}>)")
    parts: dict[str | None, list[tuple[str, Element]]] = {}
    for bar in root.iterfind("measure"):
        for part in bar.iterfind("part"):
            parts.setdefault(part.get("id"), []).append((bar.get("number", ""), part))
    return list(parts.items())


class _PartReader:
    """Keeps what carries over from bar to bar within a part."""

    def __init__(self, name: str) -> None:
        self._name = name
        self._divisions = 1.0
        self._transpositions: dict[str | None, tuple[int, int]] = {None: (0, 0)}
        self._percussion_staves: set[str] = set()

    def read(self, bars: list[tuple[str, Element]]) -> list[WrittenBar]:
        written = []
        for number, element in bars:
            try:
                written.append(self._bar(number, element))
            except (KeyError, ValueError, ArithmeticError) as error:
                raise InputError(f"{self._name}: bar {number}: unusable value: {error}") from error
        return written

    def _bar(self, number: str, measure: Element) -> WrittenBar:
        digits = re.match(r"\d{1,9}", number)
        bar = WrittenBar(int(digits[0]) if digits else None)
        cursor = onset = 0.0
        graces = 0
        for element in measure:
            if element.tag == "note":
                is_grace = element.find("grace") is not None
                duration = 0.0 if is_grace else self._duration(element)
                if element.find("chord") is None:
                    onset, cursor = cursor, cursor + duration
                    graces = graces + 1 if is_grace else 0
                self._add_note(element, bar, round(onset, 9), duration, graces)
            elif element.tag == "backup":
                cursor, graces = max(cursor - self._duration(element), 0.0), 0
            elif element.tag == "forward":
                cursor += self._duration(element)
            elif element.tag == "attributes":
                self._attributes(element, bar)
            elif element.tag in ("direction", "sound", "barline"):
                bar.signs |= _signs(element)
                if tempo := _tempo(element):
                    bar.tempos[cursor] = tempo
            bar.length = max(bar.length, cursor)
        return bar

    def _duration(self, element: Element) -> float:
        duration = _number(element, "duration") / self._divisions
        if duration < 0:
            raise ValueError("a negative duration")
        return duration

    def _add_note(
        self, note: Element, bar: WrittenBar, onset: float, duration: float, grace: int
    ) -> None:
        pitch, staff = note.find("pitch"), note.findtext("staff", "1").strip()
        # Cue notes are kept: editors mark small notes that are played in the same way.
        if pitch is None or staff in self._percussion_staves:
            return
        step, alter = pitch.findtext("step", "").strip().upper(), _number(pitch, "alter")
        semitones, fifths = self._transpositions.get(staff, self._transpositions[None])
        sounding = 12 * (_number(pitch, "octave") + 1) + alter + _STEPS[step] + semitones
        ties = {tie.get("type") for tag in ("tie", "tied") for tie in note.iter(tag)}
        fermata = next(note.iter("fermata"), None) is not None
        value = ScoreNote(onset, grace, math.floor(sounding + 0.5), duration, fermata=fermata)
        bar.notes.append(WrittenNote(value, "start" in ties, "stop" in ties))
        bar.spellings[onset, value.pitch] = fifths_of(step, alter) + fifths

    def _attributes(self, attributes: Element, bar: WrittenBar) -> None:
        self._divisions = _number(attributes, "divisions") or self._divisions
        for transpose in attributes.iterfind("transpose"):
            semitones = _number(transpose, "chromatic") + 12 * _number(transpose, "octave-change")
            self._transpositions[transpose.get("number")] = round(semitones), _fifths(transpose)
        for clef in attributes.iterfind("clef"):
            self._percussion_staves.discard(staff := clef.get("number", "1"))
            if clef.findtext("sign") == "percussion":
                self._percussion_staves.add(staff)
        for time in attributes.iterfind("time"):
            counts, units = (
                [sum(map(int, re.findall(r"\d+", item.text or ""))) for item in time.iterfind(tag)]
                for tag in ("beats", "beat-type")
            )
            if counts and len(counts) == len(units) and all(counts + units):
                full = sum(4 * count / unit for count, unit in zip(counts, units, strict=True))
                bar.metre = full, 4 / max(units)


def _number(parent: Element, tag: str) -> float:
    value = float(parent.findtext(tag, "").strip() or 0)
    if not abs(value) < 1e12:
        raise ValueError(f"<{tag}> is {value}")
    return value


def _fifths(transpose: Element) -> int:
    """How far a transposition moves a note along the line of fifths: the shorter way round."""
    return (7 * round(_number(transpose, "chromatic")) + 6) % 12 - 6


def _signs(element: Element) -> Sign:
    signs = Sign.NONE
    for item in element.iter():
        if item.tag == "sound":
            for attribute, sign in _SOUND_SIGNS.items():
                signs |= sign if item.get(attribute, "no") != "no" else Sign.NONE
        elif item.tag == "words":
            signs |= signs_in_words(item.text or "")
        elif item.tag in ("segno", "coda"):
            signs |= _SOUND_SIGNS[item.tag]
        elif item.tag == "repeat":
            signs |= Sign.REPEAT_START if item.get("direction") == "forward" else Sign.REPEAT_END
        elif item.tag == "ending" and item.get("type") == "start":
            passes = re.findall(r"\d+", item.get("number", "")) or ["1"]
            signs |= Sign.FIRST_ENDING if "1" in passes else Sign.LATER_ENDING
        elif item.tag == "ending":
            signs |= Sign.ENDING_STOP
    return signs


def _tempo(element: Element) -> float | None:
    """Quarters a minute. A mark that cannot be a tempo is passed over, as it is only a hint."""
    marks = [(sound.get("tempo", ""), 1.0) for sound in element.iter("sound")]
    for metronome in element.iter("metronome"):
        unit = _BEAT_UNITS.get(metronome.findtext("beat-unit", ""), 0.0)
        dotted = 2 - 0.5 ** len(metronome.findall("beat-unit-dot"))
        marks.append((metronome.findtext("per-minute", ""), unit * dotted))
    for text, unit in marks:
        if (found := re.search(r"\d+(\.\d+)?", text)) and 4 <= float(found[0]) * unit <= 1000:
            return float(found[0]) * unit
    return None
