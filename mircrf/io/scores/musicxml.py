"""MusicXML, plain or compressed. Read directly: music21 would take longer than the alignment."""

import io
import re
import zipfile
import zlib
from contextlib import suppress
from itertools import pairwise
from xml.etree import ElementTree
from xml.etree.ElementTree import Element

from mircrf.errors import InputError
from mircrf.io.chord_kinds import KINDS, harte_label, typed_symbol
from mircrf.io.scores.assembly import (
    TOLERANCE,
    WrittenBar,
    WrittenNote,
    assemble,
    checked_letter,
    ending_sign,
    signs_in_words,
    tremolo,
)
from mircrf.io.text import decode_text
from mircrf.music.chord import NO_CHORD
from mircrf.music.chord_symbol import to_symbol
from mircrf.music.score import Score, Sign

MAX_SCORE_BYTES = 2**26
_BEAT_UNITS = {"whole": 4.0, "half": 2.0, "quarter": 1.0, "eighth": 0.5, "16th": 0.25}
_SOUND_SIGNS = {
    "dacapo": Sign.DA_CAPO,
    "dalsegno": Sign.DAL_SEGNO,
    "segno": Sign.SEGNO,
    "tocoda": Sign.TO_CODA,
    "coda": Sign.CODA,
    "fine": Sign.FINE,
}
_DECLARED = re.compile(rb"""(?:\A\s*<\?xml[^>]*?encoding\s*=\s*["']|[:%]abc-charset +)([\w-]+)""")
# Windows writes its own larger code pages under these names.
_CODE_PAGES = {"shift_jis": "cp932", "windows-31j": "cp932", "gb2312": "gb18030", "euc-kr": "cp949"}

_Marked = tuple[list[WrittenNote], Element, Element]  # a chord, its <tremolo> and its <note>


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


def decode_score(content: bytes, name: str) -> str:
    """In the encoding that XML or ABC declares. UTF-8 and UTF-16 are known by their looks."""
    found = _DECLARED.search(content[:4096])
    if found and not (declared := found[1].decode().lower()).startswith("utf"):
        with suppress(LookupError, ValueError):  # An editor may have saved it in another.
            return re.sub(r"\r\n?", "\n", content.decode(_CODE_PAGES.get(declared, declared)))
    return decode_text(content, name)


def parse_xml(content: bytes, name: str) -> Element:
    """ElementTree never fetches a DTD, but it would expand entities declared in the file."""
    if "<!ENTITY" in (text := decode_score(content, name)):
        raise InputError(f"{name}: declares XML entities, which a score has no use for")
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(f"{name}: not well-formed XML ({error})") from error
    if root.tag.startswith("{"):
        for element in root.iter():
            element.tag = element.tag.rpartition("}")[2]
    return root


def parse_musicxml(root: Element, name: str) -> Score:
    parts = bars_by_part(root, name)
    names = {part.get("id"): part.findtext("part-name", "") for part in root.iter("score-part")}
    # Until version 3.6, MuseScore called every small note a cue.
    software = root.findtext("identification/encoding/software", "")
    cues_are_silent = not re.match(r"MuseScore ([0-2]\.|3\.[0-5])", software)
    written = [_PartReader(name, cues_are_silent).read(bars) for _, bars in parts]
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

    def __init__(self, name: str, cues_are_silent: bool) -> None:
        self._name, self._cues_are_silent = name, cues_are_silent
        self._divisions = 1.0
        self._transpositions: dict[str | None, int] = {None: 0}
        self._percussion_staves: set[str] = set()
        self._slash_styles: dict[str | None, Element] = {}
        self._repeated_bars = 0

    def read(self, bars: list[tuple[str, Element]]) -> list[WrittenBar]:
        written: list[WrittenBar] = []
        for number, element in bars:
            try:
                bar = self._bar(number, element)
            except (KeyError, ValueError, ArithmeticError) as error:
                raise InputError(f"{self._name}: bar {number}: unusable value: {error}") from error
            if not bar.notes and 0 < self._repeated_bars <= len(written):
                model = written[-self._repeated_bars]
                bar.notes, bar.has_slashes = model.notes, model.has_slashes
                bar.symbols = bar.symbols or model.symbols
            written.append(bar)
        return written

    def _bar(self, number: str, measure: Element) -> WrittenBar:
        digits = re.match(r"\d{1,9}", number)
        bar = WrittenBar(int(digits[0]) if digits else None, ends=[0.0])
        cursor = onset = 0.0
        graces, chord, tremolos = 0, list[WrittenNote](), list[_Marked]()
        for element in measure:
            if element.tag == "note":
                is_grace = element.find("grace") is not None
                duration = 0.0 if is_grace else self._duration(element)
                if element.find("chord") is None:
                    onset, cursor, chord = cursor, cursor + duration, []
                    graces = graces + 1 if is_grace else 0
                if not is_grace and element.find("duration") is None:
                    bar.doubts.append("a note with no <duration> takes no time")
                if note := self._note(element, bar, round(onset, 9), duration, graces):
                    bar.notes.append(note)
                    chord.append(note)
                mark = element.find("notations/ornaments/tremolo")
                if mark is not None and not (tremolos and tremolos[-1][0] is chord):
                    tremolos.append((chord, mark, element))
            elif element.tag == "backup":
                if (cursor := cursor - self._duration(element)) < TOLERANCE:
                    bar.ends.append(0.0)
                cursor, graces = max(cursor, 0.0), 0
            elif element.tag == "forward":
                cursor += self._duration(element)
            elif element.tag == "attributes":
                self._attributes(element, bar)
            elif element.tag == "harmony" and (symbol := _symbol(element)):
                offset = max(cursor + _number(element, "offset") / self._divisions, 0.0)
                bar.symbols.setdefault(offset, symbol)
            elif element.tag in ("direction", "sound", "barline"):
                bar.signs |= _signs(element)
                _set_tempo(element, bar, cursor)
            bar.ends[-1] = max(bar.ends[-1], cursor)
        _play_tremolos(bar, tremolos)
        return bar

    def _duration(self, element: Element) -> float:
        duration = _number(element, "duration") / self._divisions
        if duration < 0:
            raise ValueError("a negative duration")
        return duration

    def _note(
        self, note: Element, bar: WrittenBar, onset: float, duration: float, grace: int
    ) -> WrittenNote | None:
        """None if no pitch is played."""
        pitch, staff = note.find("pitch"), note.findtext("staff", "1").strip()
        style = self._slash_styles.get(staff, self._slash_styles.get(None))
        spared = () if style is None else [voice.text for voice in style.iter("except-voice")]
        is_slash = note.findtext("notehead", "").strip() == "slash"
        is_slash |= style is not None and note.findtext("voice", "1") not in spared
        bar.has_slashes |= is_slash and staff not in self._percussion_staves
        is_cue = note.find("cue") is not None
        if pitch is None or is_slash or staff in self._percussion_staves:
            return None
        if is_cue and self._cues_are_silent:
            return None
        ties = {tie.get("type") for tag in ("tie", "tied") for tie in note.iter(tag)}
        return WrittenNote(
            onset,
            duration,
            checked_letter(pitch.findtext("step", "")),
            round(_number(pitch, "octave")),
            _number(pitch, "alter"),
            self._transpositions.get(staff, self._transpositions[None]),
            grace,
            fermata=next(note.iter("fermata"), None) is not None,
            tie_start="start" in ties,
            tie_stop="stop" in ties,
            is_small=is_cue,
        )

    def _attributes(self, attributes: Element, bar: WrittenBar) -> None:
        self._divisions = _number(attributes, "divisions") or self._divisions
        for transpose in attributes.iterfind("transpose"):
            semitones = _number(transpose, "chromatic") + 12 * _number(transpose, "octave-change")
            self._transpositions[transpose.get("number")] = round(semitones)
        for style in attributes.iterfind("measure-style"):
            for slash in style.iterfind("slash"):
                self._slash_styles.pop(style.get("number"), None)
                if slash.get("type") == "start":
                    self._slash_styles[style.get("number")] = slash
            for repeat in style.iterfind("measure-repeat"):
                self._repeated_bars = int(repeat.text or 1) if repeat.get("type") == "start" else 0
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


def _play_tremolos(bar: WrittenBar, marked: list[_Marked]) -> None:
    for (first, mark, note), (second, last_mark, _) in pairwise(marked):
        if first and second and (mark.get("type"), last_mark.get("type")) == ("start", "stop"):
            beams = int(mark.text or 0) + (_BEAT_UNITS.get(note.findtext("type", ""), 1) < 1)
            start, end = first[0].offset, second[0].offset + second[0].duration
            written = set(map(id, first + second))
            bar.notes = [other for other in bar.notes if id(other) not in written]
            bar.notes += tremolo((first, second), start, end, 0.5 ** (beams or 3))


def _symbol(harmony: Element) -> tuple[str, str] | None:
    """Its name and its label. Analysts put Roman numerals in the same element."""
    kind, shown = harmony.findtext("kind", "").strip(), harmony.find("kind[@text]")
    text = "" if shown is None else shown.attrib["text"].strip()
    if kind == "none":
        return ("N.C.", NO_CHORD) if not text or typed_symbol(text)[1] == NO_CHORD else None
    if not harmony.findtext("root/root-step", "").strip():
        return None
    root, bass = (
        checked_letter(part.findtext(f"{tag}-step", ""))
        + _accidental(_number(part, f"{tag}-alter"))
        if (part := harmony.find(tag)) is not None
        else ""
        for tag in ("root", "bass")
    )
    if kind not in KINDS and (text or harmony.find("degree") is None):
        return typed_symbol(root + (text or f" {kind}") + (bass and f"/{bass}"))
    degrees = {int(degree.lstrip("b#")): degree for degree in KINDS.get(kind, ())}
    for degree in harmony.iterfind("degree"):
        value, alter = round(_number(degree, "degree-value")), _number(degree, "degree-alter")
        change, own = degree.findtext("degree-type", "").strip(), degrees.pop(value, "")
        if change == "alter":
            alter += own.count("#") - own.count("b")
        elif value == 7:  # An added seventh is minor; some programs flatten it to say so.
            alter = 0 if alter > 0 else -1
        if change != "subtract" and 1 < value <= 13:
            # A chord may have two ninths, so one that is added displaces none.
            degrees |= {-len(degrees): own} if own and change == "add" and value > 7 else {}
            degrees[value] = f"{_accidental(alter)}{value}"
    label = harte_label(root, frozenset(degrees.values()), bass)
    return to_symbol(label), label


def _accidental(alter: float) -> str:
    return ("#" if alter > 0 else "b") * min(abs(round(alter)), 2)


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
            signs |= ending_sign(item.get("number", ""))
        elif item.tag == "ending":
            signs |= Sign.ENDING_STOP
    return signs


def _set_tempo(element: Element, bar: WrittenBar, offset: float) -> None:
    """A tempo for playback overrules the printed one."""
    marks = [(sound.get("tempo", ""), 1.0) for sound in element.iter("sound")]
    for metronome in element.iter("metronome"):
        unit = _BEAT_UNITS.get(metronome.findtext("beat-unit", ""), 0.0)
        dotted = 2 - 0.5 ** len(metronome.findall("beat-unit-dot"))
        marks.append((metronome.findtext("per-minute", ""), unit * dotted))
    for text, unit in reversed(marks):
        if found := re.search(r"\d+(\.\d+)?", text):
            bar.set_tempo(offset, float(found[0]) * unit)
