"""ABC, by version 2.1 of its standard."""

import re
import warnings
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from itertools import zip_longest
from math import prod

from mircrf.errors import InputError, MircrfWarning
from mircrf.io.chord_kinds import typed_symbol
from mircrf.io.scores.assembly import (
    TOLERANCE,
    WrittenBar,
    WrittenNote,
    assemble,
    ending_sign,
    follow_order,
    key_alters,
    signs_in_words,
    tremolo,
)
from mircrf.music.score import Score, Sign
from mircrf.music.spelling import fifths_of

_FIELD = re.compile(r"\s*([H-Yh-w+]:(?![|:]\S)|[A-GZa-gxyz]:(?![|:]))(.*)")
_LENGTH = r"\d*(?:/+\d*)?"
_NOTE = re.compile(rf"(\^[\d/]+|_[\d/]+|\^\^?|__?|=)?([A-Ga-g])([,']*)({_LENGTH})")
# Each kind is read by the method of `_Voice` that has its name.
_TOKENS = {
    "field": r"\[[A-Za-z]:[^\]]{,200}\]",
    "note": _NOTE.pattern,
    "rest": rf"[xz]{_LENGTH}|[XZ]\d*",
    "bar_line": r"(?:\[\||\||:(?=[:|\]]))(?:[|:\]]|\[\|)*(?:\d(?:[,-]?\d)*)?",
    "ending": r"\[\d(?:[,-]?\d)*",
    "chord_start": r"\[",
    "chord_end": rf"\]{_LENGTH}",
    "graces": r"\{[^{}|]*\}",
    "words": r'"[^"]*"',
    "decoration": r"![^!\s|\[\]:]+!|\+[^+\s|]+\+|[H-Wh-w~]",
    "tuplet": r"\([2-9]\d?(?::\d*){,2}",
    "tie": r"-",
    "broken_rhythm": r">{1,3}|<{1,3}",
    "overlay": r"(?<!\()&(?!\))",
    "layout": r"[\s().`\\$!*]|y[\d/]*",
    "unknown": r"\d+|.",
}
_TOKEN = re.compile("|".join(f"(?P<{kind}>{pattern})" for kind, pattern in _TOKENS.items()))
_KEY = re.compile(
    r"([A-G]|[a-g](?=[#b]?m?\b))([#b]?)\s*((?i:(?:m[ai][jnx]|ion|dor|phr|lyd|aeo|loc)[a-z]*|m\b))?"
)
_MODES = {"lyd": 1, "mix": -1, "dor": -2, "m": -3, "min": -3, "aeo": -3, "phr": -4, "loc": -5}
_CLEF = re.compile(r"(?:clef=)?(treble|alto|tenor|bass|baritone|none|perc)\d?([+-](?:8|15))?")
_ALTERS = {"^^": 2, "^": 1, "=": 0, "_": -1, "__": -2}
_SHORTHANDS = {"H": "fermata", "O": "coda", "S": "segno"} | dict.fromkeys("~JKLMNPRTkuv", "")
_CHORD_NAME = re.compile(r"N\.?C\.?$|[A-G][b#]?(?![a-z]{2})|[A-G][b#]?(m[ai]|dim|aug|sus|add|alt)")
_QUALITIES = {"a": "aug", "d": "dim"}  # as the Nottingham collection writes them
_FOLLOWING = Sign.SEGNO | Sign.CODA  # These mark what comes after them; other signs, what precedes.
_MOST_RESTS = 100_000  # bars
_LONGEST_NOTE = 999  # units, or bars of rest


def parse_abc(text: str, name: str) -> Score:
    header, *tunes = re.split(r"^(?=[ \t]*X:)", text, flags=re.MULTILINE)
    if len(tunes) > 1:
        message = f"{name}: holds {len(tunes)} tunes; using the first"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    text, tune = header + "".join(tunes[:1]), _Tune()
    if sum(map(int, re.findall(r"[XZ](\d{1,3})", text))) > _MOST_RESTS:
        raise InputError(f"{name}: rests for more than the limit of {_MOST_RESTS} bars")
    preface_lines = header.count("\n") if tunes else 0
    for number, line in enumerate(text.split("\n"), start=1):
        try:
            tune.read(line, is_preface=number <= preface_lines)
        except (ValueError, ArithmeticError) as error:
            raise InputError(f"{name}: line {number}: unusable value: {error}") from error
    if not tune.has_key:
        raise InputError(f"{name}: ABC with no K: line, which must come before the notes")
    return assemble(name, *tune.parts())


@dataclass
class _Settings:
    """What the header gives to every voice, and each may then change for itself."""

    unit: float = 0.0
    metre: tuple[float, float] | None = None
    key: dict[str, float] = field(default_factory=dict)
    shifts: dict[str, int] = field(default_factory=dict)
    shorthands: dict[str, str] = field(default_factory=lambda: _SHORTHANDS)
    propagation: str = "pitch"
    is_percussion: bool = False


class _Tune:
    """Hands each line to the voice that it belongs to."""

    def __init__(self) -> None:
        self.has_key = False
        self._opening = self._voice = _Voice(_Settings())
        self._declared: dict[str, str] = {}
        self._voices: dict[str, _Voice] = {}
        self._order = ""
        self._sections: dict[str, int] = {}
        self._in_text = self._has_ended = False

    def read(self, line: str, *, is_preface: bool) -> None:
        line = re.sub(r"^\s*%%", "I:", line)
        code = re.sub(r'("[^"]*")|(?<!\\)%.*', r"\1", line).strip()
        if self._in_text or re.match(r"I:begin(text|ps|svg|ml)\b", code):
            self._in_text = not code.startswith("I:end")
        elif not line.strip():
            self._has_ended |= self._voice.has_music
        elif found := _FIELD.match(code):
            if not is_preface or found[1][0] in "ILMUm":
                self._field(found[1][0], found[2].strip())
        elif self.has_key and code:
            self._music(code)
        elif "|" in code and not is_preface:
            self._voice.doubt("a line of music before the K: line is left out")

    def _music(self, line: str) -> None:
        tokens = [(str(token.lastgroup), token[0]) for token in _TOKEN.finditer(line)]
        known = self._voice.settings.shorthands
        strange = sum(kind == "decoration" and t.isalpha() and t not in known for kind, t in tokens)
        if "|" not in line and self._has_ended and (strange or not re.search("[A-Ga-g]", line)):
            return
        if "|" not in line and strange > 2:
            self._voice.doubt(f"the line {line[:30]!r} is taken for text")
            return
        if self._has_ended:
            self._voice.doubt("an empty line should end the tune, but the music after it is read")
            self._has_ended = False
        for kind, text in tokens:
            if kind == "field":
                self._field(text[1], text[3:-1].strip())
            elif kind != "layout":
                if self._voice is self._opening:
                    self._enter(next(iter(self._declared), "1"))
                getattr(self._voice, kind)(text)

    def _field(self, letter: str, value: str) -> None:
        if letter == "V":
            identifier, rest = (*value.split(None, 1), "", "")[:2]
            self._declared.setdefault(identifier, "")
            if self.has_key:
                self._enter(identifier).set_properties(rest)
            else:
                self._declared[identifier] += f" {rest}"
        elif letter == "P" and not self.has_key:
            self._order = value
        elif letter == "P" and self._order:
            self._sections.setdefault(value[:1], max(voice.new_section() for voice in self._all()))
        else:
            self._voice.set_field(letter, value)
        if letter == "K" and not self.has_key:
            self.has_key, settings = True, self._opening.settings
            settings.unit = settings.unit or (0.25 if (settings.metre or (4,))[0] < 3 else 0.5)

    def _enter(self, identifier: str) -> "_Voice":
        if identifier not in self._voices:
            self._voices[identifier] = voice = _Voice(replace(self._opening.settings))
            voice.set_properties(self._declared.setdefault(identifier, ""))
        self._voice = self._voices[identifier]
        return self._voice

    def _all(self) -> list["_Voice"]:
        return [self._opening, *self._voices.values()]

    def parts(self) -> tuple[list[list[WrittenBar]], list[str]]:
        """The bars of each voice, and its name."""
        named = [(self._voices[key], key) for key in self._declared if key in self._voices]
        parts = [voice.finish() for voice, _ in named if voice.has_music]
        if parts:
            first, opening = parts[0][0], self._opening.bar
            first.tempos = opening.tempos | first.tempos
            first.doubts += opening.doubts
            longest = max(parts, key=len)
            for part in parts:
                _keep_in_step(part, longest)
            follow_order(longest, self._sections, _expanded(self._order))
        return parts, [voice.name or key for voice, key in named if voice.has_music]


@dataclass
class _Voice:
    """`_last` is the latest note or chord, and `_step` how long it, or the latest rest, lasts."""

    settings: _Settings
    name: str = ""
    has_music: bool = False
    bar: WrittenBar = field(default_factory=WrittenBar)
    _bars: list[WrittenBar] = field(default_factory=list)
    _cursor: float = 0.0
    _step: float = 0.0
    _last: list[WrittenNote] = field(default_factory=list)
    _chord: list[WrittenNote] | None = None
    _accidentals: dict[tuple[str, int], float] = field(default_factory=dict)
    _tuplets: list[tuple[float, int]] = field(default_factory=list)
    _double_bar: int = 0
    _in_ending: bool = False
    # Ties that wait for a note, by the layer of the overlay that they are in.
    _tied: dict[int, list[WrittenNote]] = field(default_factory=dict)
    # What waits for the next note.
    _stretch: float = 1.0
    _graces: list[WrittenNote] = field(default_factory=list)
    _marks: set[str] = field(default_factory=set)
    _symbols: list[tuple[str, str]] = field(default_factory=list)
    _signs: Sign = Sign.NONE

    def doubt(self, text: str) -> None:
        self.bar.doubts.append(text)

    def set_field(self, letter: str, value: str) -> None:
        settings, plain = self.settings, re.sub(r'"[^"]*"|\s', "", value)
        if letter == "K":
            self._set_key(value)
        elif letter == "L" and re.fullmatch(r"[1-9]\d*(/[1-9]\d*)?", plain):
            settings.unit = 4 * _multiple(plain)
        elif letter == "M":
            plain = plain.upper().replace("C|", "2/2").replace("C", "4/4")
            if found := re.match(r"\(?([1-9][\d+]*)\)?/([1-9]\d*)", plain):
                beat = 4 / int(found[2])
                settings.metre = beat * sum(map(int, re.findall(r"\d+", found[1]))), beat
        elif letter == "Q":
            beats, _, rate = re.sub(r'"[^"]*"', "", value).rpartition("=")
            beat = 4 * sum(map(_multiple, re.findall(r"\d+/[1-9]\d*", beats))) or 1
            if found := re.search(r"\d+", rate):
                self.bar.set_tempo(self._cursor, beat * int(found[0]))
        elif letter == "U" and plain[1:2] == "=":
            settings.shorthands = settings.shorthands | {plain[0]: plain[2:].strip("!+")}
        elif letter == "I":
            self._instruct(value)
        elif letter in "Lm":
            self.doubt(f"the field {letter}:{value[:20]} is not understood")

    def _instruct(self, text: str) -> None:
        if found := re.match(r"propagate-accidentals\s+(not|octave|pitch)", text):
            self.settings.propagation = found[1]
        elif found := re.match(r"MIDI[\s=]+(no)?barlines", text):
            self.settings.propagation = "not" if found[1] else "pitch"
        elif found := re.match(r"MIDI[\s=]+transpose\s+([+-]?\d+)", text):
            self.settings.shifts = self.settings.shifts | {"MIDI": int(found[1])}
        elif found := re.match(r"MIDI[\s=]+channel\s+(\d+)", text):
            self.settings.is_percussion = found[1] == "10"
        elif re.match(r"(MIDI\s+r)?transpose|octave|abc-include|voicemap", text):
            self.doubt(f"the instruction {text[:30]!r} is not followed")

    def _set_key(self, text: str) -> None:
        if found := _KEY.match(text := text.replace("♯", "#").replace("♭", "b")):
            tonic = fifths_of(found[1].upper(), {"#": 1, "b": -1, "": 0}[found[2]])
            mode = (found[3] or "")[:3].lower()
            self.settings.key, text = key_alters(tonic + _MODES.get(mode, 0)), text[found.end() :]
        elif found := re.match(r"none|(H[Pp])", text):  # Highland pipes have F and C sharp.
            self.settings.key, text = key_alters(2 if found[1] else 0), text[found.end() :]
        for word in self.set_properties(text):
            if word == "exp":
                self.settings.key = {}
            elif re.fullmatch(r"([\^_=]{1,2}[A-Ga-g])+", word):
                listed = {n[2].upper(): _ALTERS.get(n[1], 0) for n in _NOTE.finditer(word)}
                self.settings.key = self.settings.key | listed
            else:
                self.doubt(f"{word[:20]!r} in the K: field is not understood")

    def set_properties(self, text: str) -> list[str]:
        """Follow the clef and the transposition of a K: or V: field; return its other words."""
        shifts, others = dict(self.settings.shifts), []
        for word in re.findall(r'(?:"[^"]*"|\S)+', re.sub(r"(?<=[a-z]{3}) ?= ?", "=", text)):
            key, _, value = word.partition("=")
            if clef := _CLEF.fullmatch(word):
                shifts["clef"] = 12 * round(int(clef[2] or 0) / 8)
                self.settings.is_percussion = clef[1] == "perc"
            elif key in ("octave", "transpose", "t") and re.fullmatch(r"[+-]?\d{1,2}", value):
                shifts[key[0]] = int(value) * (12 if key == "octave" else 1)
            elif key in ("name", "nm"):
                self.name = value.strip('"')
            elif key in ("octave", "transpose", "shift", "sound", "instrument"):
                self.doubt(f"the transposition {word[:30]} is not followed")
            elif not (key.isalpha() and value):
                others.append(word)
        self.settings.shifts = shifts
        return others

    def note(self, text: str) -> None:
        [note] = self._heads(text)
        if self._chord is None:
            self._play([note], note.duration)
        else:
            self._chord.append(note)

    def _heads(self, text: str, *, are_graces: bool = False) -> Iterator[WrittenNote]:
        settings = self.settings
        for sign, letter, octaves, length in _NOTE.findall(text):
            octave = 4 + letter.islower() + octaves.count("'") - octaves.count(",")
            note = WrittenNote(0, settings.unit * _multiple(length), letter.upper(), octave)
            note.shift = sum(settings.shifts.values())
            note.alter = self._accidentals.get(
                (note.letter, octave), settings.key.get(note.letter, 0)
            )
            if sign:
                microtone = _multiple(sign[1:]) * _ALTERS[sign[0]] if sign not in _ALTERS else 0
                note.alter = _ALTERS.get(sign, microtone)
                is_wide = settings.propagation == "pitch" and not are_graces
                for reached in range(11) if is_wide else [octave] * (settings.propagation != "not"):
                    self._accidentals[note.letter, reached] = note.alter
            for head in self._tied.get(len(self.bar.ends), ()):
                if (head.letter, head.octave) == (note.letter, octave):
                    note.alter = note.alter if sign else head.alter
                    note.tie_stop = note.alter == head.alter
            yield note

    def _play(self, notes: list[WrittenNote], length: float) -> None:
        length *= prod(ratio for ratio, _ in self._tuplets)
        if self._stretch != 1 and abs(self._step / (2 - self._stretch) - length) > 1e-6:
            self.doubt("a broken rhythm joins notes of unequal length")
        length *= self._stretch
        if not length:
            self.doubt("a note of length 0 takes no time")
        self._tuplets = [(ratio, left - 1) for ratio, left in self._tuplets if left > 1]
        for note in notes:
            note.duration, note.fermata = length, "fermata" in self._marks
        for note in (*self._graces, *notes):
            note.offset = self._cursor
        if not self.settings.is_percussion:
            self.bar.notes += (*self._graces, *notes)
        marked = [beams for beams in range(1, 5) if f"trem{beams}" in self._marks]
        if marked and self._cursor and self._last and notes and self.bar.notes:
            del self.bar.notes[-len(self._last + self._graces + notes) :]
            span = self._cursor - self._step, self._cursor + length
            self.bar.notes += tremolo((self._last, notes), *span, 0.5 ** marked[0])
        if self._symbols:
            self.bar.symbols[self._cursor] = self._symbols[0]
        self.bar.signs |= self._signs
        self.bar.metre = self.bar.metre or self.settings.metre
        self._tied[len(self.bar.ends)] = [note for note in notes if note.tie_start]
        self._cursor += length
        self._last, self._step, self._stretch, self.has_music = notes, length, 1.0, True
        self._graces, self._marks, self._symbols, self._signs = [], set(), [], Sign.NONE

    def rest(self, text: str) -> None:
        if text[0].isupper():
            for index in range(round(_multiple(text[1:]))):
                if index:
                    self.bar_line("|")
                self._play([], (self.settings.metre or (4.0,))[0])
        elif self._chord is None:
            self._play([], self.settings.unit * _multiple(text[1:]))

    def chord_start(self, _: str) -> None:
        self._close_stray_chord()
        self._chord = []

    def chord_end(self, text: str) -> None:
        notes, self._chord = self._chord, None
        if notes:
            self._play(notes, notes[0].duration * _multiple(text[1:]))
        elif text != "]":
            self.unknown(text)

    def _close_stray_chord(self) -> None:
        if self._chord:
            self.doubt("a chord's [ is never closed")
        self.chord_end("]")

    def graces(self, text: str) -> None:
        for note in self._heads(text, are_graces=True):
            note.duration, note.grace, note.tie_stop = 0.0, len(self._graces) + 1, False
            self._graces.append(note)

    def tie(self, _: str) -> None:
        for note in self._chord[-1:] if self._chord else self._last:
            note.tie_start = True
        if not self._chord:
            self._tied[len(self.bar.ends)] = self._last

    def tuplet(self, text: str) -> None:
        notes, time, count = (int(n or 0) for n in f"{text[1:]}::".split(":")[:3])
        full, beat = self.settings.metre or (4.0, 1.0)
        is_compound = round(full / beat) in (6, 9, 12)
        time = time or (3 if notes in (2, 4, 8) or (notes % 3 and is_compound) else 2)
        if self._tuplets and not count:
            self.doubt("a tuplet starts before the last has all its notes")
        self._tuplets = [*self._tuplets[-3:], (time / notes, count or notes)]

    def broken_rhythm(self, text: str) -> None:
        if not self._cursor or self._chord is not None:
            self.unknown(text)
            return
        change = (1 - 0.5 ** len(text)) * (1 if text[0] == ">" else -1)
        self._cursor += self._step * change
        self._step, self._stretch = self._step * (1 + change), 1 - change
        for note in self._last:
            note.duration = self._step

    def words(self, text: str) -> None:
        words = text[1:-1].strip()
        if sign := signs_in_words(words.lstrip("^_<>@")):
            self._signs |= sign
        elif _CHORD_NAME.match(words):
            # Of several, the first counts. A bass may be small, with + for a sharp.
            name = re.split(r";|\s\(|\\n|(?<=.)\((?=[A-G])", words)[0].strip()
            name = re.sub(r"/([a-g])(\+?)", lambda b: f"/{b[1].upper()}{'#' * len(b[2])}", name)
            name = re.sub(r"(?<=[A-G#b])([ad])(?=7?(/|$))", lambda q: _QUALITIES[q[1]], name)
            self._symbols.append(typed_symbol(name))

    def decoration(self, text: str) -> None:
        name = self.settings.shorthands.get(text, text.strip("!+"))
        is_old_chord = text[0] == "+" and name.strip("f") and not _NOTE.sub("", name)
        if is_old_chord:
            notes = list(self._heads(name))
            self._play(notes, notes[0].duration)
        elif name == text or re.match(r"8v|15m", name):
            self.unknown(text)
        self._signs |= signs_in_words(name)
        self._marks.add(name.removeprefix("inverted"))

    def overlay(self, _: str) -> None:
        self.bar.ends.append(self._cursor)
        self._cursor, self._last = 0.0, []

    def ending(self, text: str) -> None:
        if self._cursor:
            accidentals = self._accidentals
            self.bar_line("|")
            self._accidentals = accidentals
        self.bar.signs |= ending_sign(text)
        self._in_ending = True

    def bar_line(self, text: str) -> None:
        self._close_stray_chord()
        if self._symbols and not self._cursor and (not self.has_music or self.bar.has_slashes):
            self._spread_symbols()
        if self._cursor or self.bar.ends:
            if self._tuplets or self._stretch != 1:
                self.doubt("a tuplet or a broken rhythm runs over the bar line")
            self.bar.ends.append(self._cursor)
            self._bars.append(self.bar)
            self.bar, self._cursor = WrittenBar(has_slashes=self.bar.has_slashes), 0.0
        self._accidentals = {}
        line = text.rstrip("0123456789,-")
        if self._bars:
            closed = self._bars[-1]
            closed.signs |= self._signs & ~_FOLLOWING
            self._signs &= _FOLLOWING
            if line[0] == ":":
                closed.signs |= Sign.REPEAT_END
                # With no start of its own, a repeat may go back to the latest double bar.
                closed.leads_to |= {self._double_bar} - {0, len(self._bars)}
                self._double_bar, self._in_ending = 0, False
            elif line not in ("|", "[|]"):
                closed.signs |= Sign.ENDING_STOP if self._in_ending else Sign.NONE
                self._double_bar, self._in_ending = len(self._bars), False
        self.bar.signs |= Sign.REPEAT_START if line[-1] == ":" else Sign.NONE
        if line != text:
            self.ending(text)

    def _spread_symbols(self) -> None:
        """In a chart with not even rests, the symbols of a bar share it equally."""
        symbols, self.bar.has_slashes = self._symbols, True
        for symbol in symbols:
            self._symbols = [symbol]
            self._play([], (self.settings.metre or (4.0,))[0] / len(symbols))

    def unknown(self, text: str) -> None:
        self.doubt(f"{text[:20]!r} is not understood, and is passed over")

    def new_section(self) -> int:
        """The index of its first bar."""
        self.bar_line("|")
        return len(self._bars)

    def finish(self) -> list[WrittenBar]:
        self.bar_line("|")
        self._bars = self._bars or [self.bar]
        self._bars[-1].doubts += self.bar.doubts
        self._bars[-1].signs |= self._signs
        return self._bars


def _multiple(text: str) -> float:
    """The value of a length such as ``3``, ``3/2``, ``/`` or ``//``."""
    above, *below = text.split("/")
    if int(above or 1) > _LONGEST_NOTE:
        raise ValueError("a note or rest that is thousands of units long")
    return int(above or 1) / prod(int(figure or 2) for figure in below)


def _keep_in_step(part: list[WrittenBar], guide: list[WrittenBar]) -> None:
    """A voice that is barred otherwise keeps its own time; one with a wrong bar is set right."""
    own, guiding = ([max(bar.ends, default=0) for bar in bars] for bars in (part, guide))
    pairs = enumerate(zip_longest(own, guiding))
    wrong = next((n for n, (a, b) in pairs if a and abs(a - b) > TOLERANCE), None)
    if wrong is not None and abs(sum(own) - sum(guiding)) > TOLERANCE:
        part[wrong].doubts.append("the voices differ in length, and meet again at each bar line")
    elif wrong is not None:
        whole, start = WrittenBar(), 0.0
        for bar, length in zip(part, own, strict=True):
            whole.notes += (replace(note, offset=start + note.offset) for note in bar.notes)
            whole.symbols |= {start + offset: symbol for offset, symbol in bar.symbols.items()}
            whole.tempos |= {start + offset: tempo for offset, tempo in bar.tempos.items()}
            whole.doubts += bar.doubts
            start += length
        part[:] = [whole]


def _expanded(order: str) -> str:
    """The parts in ``(AB)3C``. Two passes show which may follow which."""
    order = re.sub(r"[.\s]", "", order)
    if not re.fullmatch(r"[A-Z\d()]{,200}", order):
        return ""
    group = re.compile(r"\(([A-Z]*)\)(\d*)|([A-Z])(\d+)")
    while len(order) < 10_000 and group.search(order):
        order = group.sub(lambda g: (g[1] or g[3] or "") * min(int(g[2] or g[4] or 1), 2), order)
    return order
