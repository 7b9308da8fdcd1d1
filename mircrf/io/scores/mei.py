"""MEI in common notation, versions 3 to 5."""

import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple
from xml.etree.ElementTree import Element

from mircrf.errors import InputError
from mircrf.io.chord_kinds import typed_symbol
from mircrf.io.scores.assembly import (
    TOLERANCE,
    WrittenBar,
    WrittenNote,
    assemble,
    checked_letter,
    ending_sign,
    follow_order,
    key_alters,
    pad_bars,
    signs_in_words,
    tremolo,
)
from mircrf.music.score import Score, Sign

_ID = "{http://www.w3.org/XML/1998/namespace}id"
_LONG_VALUES = {"breve": 8.0, "long": 16.0, "maxima": 32.0}
_VALUES = {*_LONG_VALUES, *(str(2**power) for power in range(12))}
_ALTERS = {"s": 1, "f": -1, "ss": 2, "x": 2, "ff": -2, "n": 0, "ns": 1, "nf": -1}
_ALTERS |= {"xs": 3, "sx": 3, "ts": 3, "tf": -3}
_READINGS = ("lem", "corr", "reg", "expan", "add")  # preferred among an editor's alternatives
_MARKUP = {*_READINGS, "rdg", "sic", "orig", "abbr", "supplied", "unclear", "damage", "restore"}
_GROUPS = {"beam", "bTrem", "graceGrp", "tuplet", "ligature"}
_TIMELESS = {"annot", "barLine", "clefGrp", "dot", "accid", "artic", "pb", "sb", "beamSpan"}
_TIMELESS |= {"mRest", "mSpace", "multiRest"}  # Other staves, or the metre, give their length.
_MOST_COPIED = 2_000_000  # elements


class _Head(NamedTuple):
    """A note with the staff that it is drawn on, and the three sources of its accidental."""

    note: WrittenNote
    staff: str
    in_key: float
    written: str | None
    sounding: str | None


@dataclass
class _Staff:
    name: str = ""
    key: dict[str, float] = field(default_factory=dict)
    shift: int = 0
    is_percussion: bool = False
    bars: list[WrittenBar] = field(default_factory=list)


def parse_mei(root: Element, name: str) -> Score:
    music = next(root.iter("music"), root)
    if next(music.iter("measure"), None) is None:
        raise InputError(f"{name}: MEI with no bars; mensural notation and neumes are not read")
    reader = _Reader(music, root.get("meiversion", "5"))
    try:
        reader.read(music)
    except (KeyError, ValueError, ArithmeticError, RecursionError) as error:
        raise InputError(f"{name}: bar {len(reader.marks)}: unusable value: {error}") from error
    for order in reader.orders:
        follow_order(reader.marks, reader.sections, order)
    staves = reader.staves.values()
    parts = [*(staff.bars for staff in staves), reader.marks]
    return assemble(name, parts, [staff.name for staff in staves], far_ties=True)


class _Reader:
    """`marks` has what holds for all staves in each bar."""

    def __init__(self, music: Element, version: str) -> None:
        self.staves: dict[str, _Staff] = {}
        self.marks: list[WrittenBar] = []
        self.sections: dict[str, int] = {}
        self.orders: list[list[str]] = []
        self._elements = {f"#{item.get(_ID)}": item for item in music.iter() if item.get(_ID)}
        # Ties, fermatas and some tuplets stand apart from their notes, and point at them.
        self._pointers: dict[tuple[str, str, str], Element] = {
            (item.tag, end, item.get(end, "").lstrip("#")): item
            for item in music.iter()
            for end in ("startid", "endid")
            if item.get(end)
        }
        self._next = WrittenBar()
        self._metre = 4.0, 1.0
        self._offsets: dict[str, float] = {}
        self._spans: dict[object, float] = {}  # the ratio of each voice's open tuplet
        self._default_value = ""
        self._has_played_values = version >= "4"  # Before that, dur.ges counted pulses.
        self._copied = 0
        self._tied: dict[tuple[str, int], dict[str, float]] = {}  # each staff's alteration
        # Within a bar.
        self._heads: list[_Head] = []
        self._tremolos: list[
            tuple[WrittenBar, Sequence[list[WrittenNote]], float, float, float]
        ] = []
        self._voice: tuple[str, object] = "", None
        self._cursor, self._graces = 0.0, 0

    def _children(self, parent: Element) -> Iterator[Element]:
        """As the editor would have them, with copies filled in."""
        for child in parent:
            original = self._elements.get(child.get("copyof") or child.get("sameas", ""))
            if original is not None and not len(child):
                inside = list(original.iter())
                self._copied += len(inside)
                if child in inside or self._copied > _MOST_COPIED:
                    raise ValueError("a copy that holds itself, or too many copies")
                child.attrib = original.attrib | child.attrib
                child.extend(original)
            if child.tag in ("app", "choice", "subst"):
                readings = sorted(child, key=lambda reading: reading.tag not in _READINGS)
                yield from (item for reading in readings[:1] for item in self._children(reading))
            elif child.tag in _MARKUP:
                yield from self._children(child)
            elif child.tag != "del":
                yield child

    def read(self, parent: Element) -> None:
        for element in self._children(parent):
            first = len(self.marks)
            if element.tag == "measure":
                self._measure(element)
            elif element.tag == "scoreDef":
                self._define(element, list(self.staves.values()), element.iter("staffDef"))
            elif element.tag == "staffDef":
                self._define(Element("scoreDef"), [], [element])
            elif element.tag == "expansion":
                self.orders.append(element.get("plist", "").replace("#", "").split())
            elif element.tag == "parts" and parent.find("score") is None:
                raise ValueError("separate <parts> are not read; export it as a <score>")
            elif element.tag != "parts":
                self.read(element)
            if element.tag in ("section", "ending") and first < len(self.marks):
                self.sections[element.get(_ID, f" {first}")] = first
                if element.tag == "ending":
                    self.marks[first].signs |= ending_sign(
                        element.get("n", element.get("label", ""))
                    )
                    self.marks[-1].signs |= Sign.ENDING_STOP

    def _define(self, element: Element, staves: list[_Staff], others: Iterable[Element]) -> None:
        """What is set for the score holds for each of the `others` too, unless it sets its own."""
        self._set(element, staves)
        for definition in others:
            staff = self.staves.setdefault(definition.get("n", "1"), _Staff())
            self._set(element, [staff])
            self._set(definition, [staff])
            staff.name = definition.get("label") or definition.findtext("label") or staff.name

    def _set(self, element: Element, staves: list[_Staff]) -> None:
        """Each setting is an attribute, such as meter.count, or an element: <meterSig count>."""
        values = dict(element.attrib)
        for child in (element, *element):
            if child.tag in ("keySig", "meterSig", "clef"):
                values |= {f"{child.tag.removesuffix('Sig')}.{k}": v for k, v in child.items()}
        symbol = {"common": ("4", "4"), "cut": ("2", "2")}.get(
            values.get("meter.sym", ""), ("", "")
        )
        count, unit = values.get("meter.count", symbol[0]), values.get("meter.unit", symbol[1])
        if count and unit and (beats := sum(map(int, re.findall(r"\d+", count)))):
            self._metre = 4 * beats / int(unit), 4 / int(unit)
        self._next.set_tempo(0.0, _tempo(element))
        self._default_value = values.get("dur.default", self._default_value)
        signature = re.fullmatch(r"(\d+)([sf]?)", values.get("keysig", values.get("key.sig", "")))
        listed = [*element.iterfind("keyAccid"), *element.iterfind("keySig/keyAccid")]
        for staff in staves:
            if listed:
                staff.key = {k.attrib["pname"].upper(): _ALTERS[k.attrib["accid"]] for k in listed}
            elif signature:
                staff.key = key_alters(int(signature[1]) * (-1 if signature[2] == "f" else 1))
            staff.shift = int(values.get("trans.semi", staff.shift))
            if "clef.shape" in values:
                staff.is_percussion = values["clef.shape"] == "perc"

    def _measure(self, measure: Element) -> None:
        mark, self._next = self._next, WrittenBar()
        self.marks.append(mark)
        digits = re.match(r"\d{1,9}", measure.get("n", ""))
        mark.number = int(digits[0]) if digits else None
        left, right = measure.get("left", ""), measure.get("right", "")
        mark.signs |= Sign.REPEAT_START if left in ("rptstart", "rptboth") else Sign.NONE
        mark.signs |= Sign.REPEAT_END if right in ("rptend", "rptboth") else Sign.NONE
        self._next.signs |= Sign.REPEAT_START if right in ("rptstart", "rptboth") else Sign.NONE
        if left in ("rptend", "rptboth") and len(self.marks) > 1:
            self.marks[-2].signs |= Sign.REPEAT_END
        children = list(self._children(measure))
        self._heads, self._tremolos = [], []
        for index, element in enumerate(item for item in children if item.tag == "staff"):
            self._staff(element, element.get("n", str(index + 1)))
        self._apply_accidentals(mark)
        for bar, chords, start, end, stroke in self._tremolos:
            bar.notes += tremolo(chords, start, end, stroke)
        mark.metre = self._metre
        for element in children:
            self._direction(element, mark)
        rests = max((int(rest.get("num", 1)) for rest in measure.iter("multiRest")), default=1)
        pad_bars(self.marks, len(self.marks) + rests - 1, len(self.staves) + 1)

    def _direction(self, element: Element, mark: WrittenBar) -> None:
        beats = max(float(element.get("tstamp", 1)) - 1, 0)
        offset = self._offsets.get(element.get("startid", "?").lstrip("#"), beats * self._metre[1])
        if element.tag in ("dir", "repeatMark", "tempo"):
            words = "".join(element.itertext()).strip()
            mark.signs |= signs_in_words(words) or signs_in_words(element.get("func", ""))
            mark.set_tempo(offset, _tempo(element))
        elif element.tag == "harm":
            if re.match(r"[A-G]|N\.?C", words := "".join("".join(element.itertext()).split())):
                mark.symbols[offset] = typed_symbol(words)
        elif element.tag == "octave":
            first = self._elements.get(element.get("startid", ""))
            if first is None or not any("oct.ges" in note.attrib for note in first.iter()):
                mark.doubts.append("notes under an <octave> with no oct.ges sound as written")
        elif element.tag in ("ossia", "cpMark") or (
            element.tag == "tupletSpan" and not {"startid", "endid"} <= element.attrib.keys()
        ):
            mark.doubts.append(f"<{element.tag}> is not followed")
        elif element.tag == "tie" and not {"startid", "endid"} & element.attrib.keys():
            is_restated = any(head.note.tie_start for head in self._heads)
            if not is_restated:
                mark.doubts.append("a <tie> that names no notes is not followed")

    def _staff(self, element: Element, number: str) -> None:
        staff = self.staves.setdefault(number, _Staff())
        bar = pad_bars(staff.bars, len(self.marks), len(self.staves))
        for index, layer in enumerate(self._children(element)):
            if layer.tag == "layer":
                self._voice, self._cursor, self._graces = (number, layer.get("n", index)), 0.0, 0
                self._events(layer, staff, 1.0, is_grace=False)
                bar.ends.append(self._cursor)
                is_short = self._cursor < self._metre[0] - TOLERANCE
                if is_short and layer.find(".//tuplet//tuplet") is not None:
                    bar.doubts.append("a tuplet within a tuplet leaves its voice short of the bar")
                if (
                    is_short
                    and layer.find(".//*[@dur.ges]") is not None
                    and self._has_played_values
                ):
                    bar.doubts.append("the lengths in dur.ges leave a voice short of the bar")
            elif layer.tag == "staffDef":
                self._set(layer, [staff])

    def _events(self, parent: Element, staff: _Staff, ratio: float, *, is_grace: bool) -> None:
        bar, (full, beat) = staff.bars[-1], self._metre
        for element in self._children(parent):
            start = self._offsets[element.get(_ID, "")] = self._cursor
            if element.tag in ("note", "chord", "rest", "space"):
                bar.notes += self._event(element, staff, ratio, is_grace=is_grace)
            elif element.tag in _GROUPS:
                grace = is_grace or element.tag == "graceGrp"
                inner = ratio * _ratio(element) if element.tag == "tuplet" else ratio
                self._events(element, staff, inner, is_grace=grace)
            elif element.tag == "fTrem":
                # Each of the two is written with the length of the whole.
                pair = (item for item in self._children(element) if item.tag in ("note", "chord"))
                first, second = (self._event(item, staff, ratio / 2) for item in pair)
                beams = int(element.get("beams", element.get("slash", 3)))
                stroke = 4 / int(element.get("unitdur", element.get("measperf", 4 * 2**beams)))
                self._tremolos.append((bar, (first, second), start, self._cursor, stroke))
            elif element.tag in ("keySig", "meterSig", "clef"):
                self._set(element, [staff])
            elif element.tag == "mRpt" and len(staff.bars) > 1 and self._copied < _MOST_COPIED:
                bar.notes += staff.bars[-2].notes
                self._cursor, self._copied = full, self._copied + len(bar.notes)
            elif element.tag in ("beatRpt", "halfmRpt"):
                span = beat * float(element.get("beatdef", 1))
                self._cursor += full / 2 if element.tag == "halfmRpt" else span
                bar.doubts.append(f"a <{element.tag}> is read as a rest")
            elif element.tag in ("tupletSpan", "tie", "slur", "fermata"):
                self._direction(element, bar)
            elif element.tag not in _TIMELESS:
                bar.doubts.append(f"<{element.tag}> is not understood, and is passed over")

    def _event(
        self, element: Element, staff: _Staff, ratio: float, *, is_grace: bool = False
    ) -> list[WrittenNote]:
        """The notes of a note, a chord or a rest."""
        heads = [item for item in (element, *self._children(element)) if item.tag == "note"]
        bar, values = staff.bars[-1], dict(heads[0].attrib if heads else {}) | element.attrib
        is_grace |= "grace" in values
        if (span := self._pointer("tupletSpan", "startid", element, *heads)) is not None:
            self._spans[self._voice] = _ratio(span) if "endid" in span.attrib else 1.0
        ratio *= self._spans.get(self._voice, 1.0) * (not is_grace)
        if self._pointer("tupletSpan", "endid", element, *heads) is not None:
            self._spans.pop(self._voice, None)
        outer = self._value(element)
        value = (self._value(heads[0]) if heads and "dur" not in outer else {}) | outer
        if not (is_grace or "dur" in value or self._default_value or element.tag == "space"):
            bar.doubts.append(f"a <{element.tag}> with no dur is taken for a quarter")
        elif ratio == 1 and "tuplet" in values:
            bar.doubts.append("a tuplet gives no ratio, so its notes keep their written lengths")
        value = {"dur": self._default_value or "4", "dots": "0"} | value
        self._graces, notes = self._graces + 1 if is_grace else 0, []
        for head in heads:
            own = element.attrib | head.attrib
            self._offsets[head.get(_ID, "")] = self._cursor
            bar.has_slashes |= (is_slash := own.get("head.shape") == "slash")
            if (
                is_slash
                or staff.is_percussion
                or not (letter := own.get("pname.ges", own.get("pname")))
            ):
                continue
            octave = int(own.get("oct.ges") or own["oct"])
            lasts = ratio * _quarters(**value | self._value(head))
            note = WrittenNote(
                self._cursor, lasts, checked_letter(letter), octave, shift=staff.shift
            )
            note.grace, note.is_small = self._graces, own.get("cue") == "true"
            note.tie_start, note.tie_stop = (
                bool(set(own.get("tie", "")) & {letter, "m"})
                or self._pointer("tie", end, element, head) is not None
                for letter, end in (("i", "startid"), ("t", "endid"))
            )
            held = self._pointer("fermata", "startid", element, *heads)
            note.fermata = "fermata" in own or held is not None
            signs = {k: v for item in self._children(head) for k, v in item.items()} | own
            accidentals = staff.key.get(note.letter, 0), signs.get("accid"), signs.get("accid.ges")
            self._heads.append(_Head(note, own.get("staff", self._voice[0]), *accidentals))
            notes.append(note)
        self._cursor += ratio * _quarters(**value)
        return notes

    def _value(self, element: Element) -> dict[str, str]:
        """Its `dur` and `dots`, if it gives them; as played, where that is not as drawn."""
        value = {"dots": str(len(dots))} if (dots := element.findall("dot")) else {}
        value |= {key: element.attrib[key] for key in ("dur", "dots") if key in element.attrib}
        if self._has_played_values and element.get("dur.ges") in _VALUES:
            value["dur"] = element.attrib["dur.ges"]
        if "dots.ges" in element.attrib:
            value["dots"] = element.attrib["dots.ges"]
        return value

    def _pointer(self, tag: str, end: str, *targets: Element) -> Element | None:
        keys = ((tag, end, target.get(_ID, "")) for target in targets)
        return next((self._pointers[key] for key in keys if key in self._pointers), None)

    def _apply_accidentals(self, mark: WrittenBar) -> None:
        """A note that does not say how it sounds follows its tie, its bar, or else the key."""
        in_force: dict[tuple[str, str, int], float] = {}
        for note, staff, in_key, written, sounding in sorted(
            self._heads, key=lambda h: h[0].offset
        ):
            place = staff, note.letter, note.octave
            if written:
                in_force[place] = _ALTERS.get(written, 0)
            note.alter = in_force.get(place, in_key)
            tied = self._tied.setdefault(place[1:], {})
            if note.tie_stop and tied:
                alter = tied.pop(staff) if staff in tied else tied.popitem()[1]
                note.alter = note.alter if written else alter
            if sounding:
                note.alter = _ALTERS.get(sounding, 0)
            if note.tie_start:
                tied[staff] = note.alter
            if (sign := sounding or written or "n") not in _ALTERS:
                mark.doubts.append(f"the accidental {sign[:9]!r} is taken for a natural")


def _quarters(dur: str, dots: str) -> float:
    return (_LONG_VALUES.get(dur) or 4 / int(dur)) * (2 - 0.5 ** int(dots))


def _ratio(tuplet: Element) -> float:
    """Without a `numbase`, the notes take the time of the next lower power of two."""
    count = int(tuplet.get("num", 3))
    return (
        int(tuplet.get("numbase", 3 if count in (2, 4) else 2 ** (count.bit_length() - 1))) / count
    )


def _tempo(element: Element) -> float:
    unit = _quarters(element.get("mm.unit", "4"), element.get("mm.dots", "0"))
    return float(element.get("midi.bpm", 0)) or float(element.get("mm", 0)) * unit
