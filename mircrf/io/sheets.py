"""A chart as plain text and as ChordPro."""

import unicodedata
from collections.abc import Iterator
from itertools import pairwise

from mircrf.music.chart import Block, Chart, ChartBar, Line, Shape
from mircrf.music.chord import NO_CHORD, pitch_class
from mircrf.music.chord_symbol import root_name, to_symbol
from mircrf.music.spelling import fifths_of, note_name, spelled_near

_ENVIRONMENTS = ("verse", "chorus", "bridge")
_CHORDPRO_SIGNS = str.maketrans("[]{}\\", "()()/")


def printable(text: str) -> str:
    """On one line, and with nothing that a terminal would obey or XML refuse."""
    unwanted = ("Cc", "Cs", "Cn")
    return "".join(c for c in " ".join(text.split()) if unicodedata.category(c) not in unwanted)


def facts(chart: Chart) -> dict[str, str]:
    """What a player needs to know first."""
    sounding = chart.key and chart.key.transposed(chart.capo)
    known = {
        "Key": chart.key,
        "Capo": chart.capo and f"{chart.capo}" + (f" (sounds in {sounding})" if sounding else ""),
        "Tempo": chart.tempo and _tempos(chart, chart.tempo),
        "Time": chart.time_signature,
        "Tuning": abs(chart.tuning - 440) >= 3 and f"A = {chart.tuning:.0f} Hz",
    }
    return {name: str(value) for name, value in known.items() if value}


def _tempos(chart: Chart, main: float) -> str:
    """One change is placed; of more, the range is given."""
    tempos = [round(tempo) for _, tempo in chart.tempo_changes]
    if len(tempos) == 2:
        bar = min(chart.bars, key=lambda bar: abs(bar.times[0] - chart.tempo_changes[1][0]))
        return f"{tempos[0]}, {tempos[1]} from bar {bar.number}"
    return f"{round(main)}" + (f" ({min(tempos)} to {max(tempos)})" if tempos else "")


def heading(chart: Chart) -> str:
    """A line of `facts`, and a blank one; or nothing."""
    line = "   ".join(f"{name}: {value}" for name, value in facts(chart).items())
    return line and f"{line}\n\n"


def remark(chart: Chart, block: Block) -> str:
    """What follows a section's name."""
    remarks = [f"in {block.key}"] if block.key else []
    if block.same_as is not None:
        remarks += [f"in {chart.bars[block.first].metre}"] * chart.changes_metre(block.first)
        own, earlier = (
            f"{chart.bars[first].number}-{chart.bars[first + block.stop - block.first - 1].number}"
            for first in (block.first, block.same_as)
        )
        remarks.append(f"bars {own} as {earlier}")
    return ", ".join(remarks)


def shown_metre(chart: Chart, block: Block, line: Line, index: int) -> str:
    """A bar's time signature, if another may come before it, as at the end of a repeat."""
    bar = chart.bars[index]
    if line.opens and index == line.first:
        closing = next(one for one in block.lines if one.first >= index and one.plays > 1)
        if chart.bars[closing.stop - 1].metre != bar.metre:
            return bar.metre
    return bar.metre if chart.changes_metre(index) else ""


def plain_text(chart: Chart) -> str:
    blocks = chart.blocks()
    cells = {
        index: _cell(chart, chart.bars[index], shown_metre(chart, block, line, index))
        for block in blocks
        for line in block.lines
        for index in range(line.first, line.stop)
    }
    usual = max((len(top) for top, words in cells.values() if not words), default=0)
    margin = len(str(max(bar.number for bar in chart.bars)))
    shapes = [f"{to_symbol(label):8} {_spelled(label, s):16}" for label, s in chart.shapes.items()]
    paragraphs = [["  ".join(shapes[n : n + 3]).rstrip() for n in range(0, len(shapes), 3)]]
    for block in blocks:
        title = f"{printable(block.section)}  {remark(chart, block)}".strip()
        paragraphs.append(rows := [title] * bool(title))
        for line in block.lines:
            own = [cells[index] for index in range(line.first, line.stop)]
            widths = [max(usual, len(top), _width(words)) for top, words in own]
            tops, words = (map(_padded, row, widths) for row in zip(*own, strict=True))
            opening = f"{chart.bars[line.first].number:{margin}} |{':' if line.opens else ' '} "
            closing = f":| x{line.plays}" if line.plays > 1 else " |"
            rows.append(f"{opening}{' | '.join(tops)} {closing}")
            if sung := "   ".join(words).rstrip():
                rows.append(" " * len(opening) + sung)
    names = "".join(f"{printable(name)}\n" for name in (chart.title, chart.artist) if name)
    return names + heading(chart) + "\n\n".join("\n".join(p) for p in paragraphs if p) + "\n"


def _cell(chart: Chart, bar: ChartBar, metre: str) -> tuple[str, str]:
    """A bar's chords, where a dot holds one for a beat, and the words under each."""
    top, words = metre and f"({metre}) ", ""
    for first, stop in pairwise([*bar.changes, len(bar.chords)]):
        column = max(len(top), _width(words))
        name = chart.name(bar.chords[first], bar)
        top = _padded(top, column) + name + " ." * (stop - first - 1) + " "
        words = _padded(words, column) + "".join(bar.words[first:stop])
    return top.rstrip(), words.rstrip()


def _width(text: str) -> int:
    """In the columns of a terminal."""
    wide = sum(unicodedata.east_asian_width(c) in "WF" for c in text)
    return len(text) + wide - sum(unicodedata.category(c) in ("Mn", "Cf") for c in text)


def _padded(text: str, width: int) -> str:
    return text + " " * (width - _width(text))


def _spelled(label: str, shape: Shape) -> str:
    """The frets, or a keyboard's notes."""
    if shape.frets:
        return " ".join("x" if fret < 0 else str(fret) for fret in shape.frets)
    root = root_name(label)
    centre = fifths_of(root[0], root.count("#") - root.count("b"))
    # An augmented fifth lies further up the line of fifths than any other chord's notes.
    centre += 3 if ":aug" in label else -1 if ":dim" in label else 0
    return " ".join(note_name(spelled_near(pitch, centre - 0.25)) for pitch in shape.pitches)


def chordpro(chart: Chart) -> str:
    """Chords in the lyrics or, in a line that has none, in bars."""
    opening = {
        "title": chart.title,
        "artist": chart.artist,
        "key": chart.key and chart.key.tonic_name + "m" * chart.key.minor,
        "capo": chart.capo,
        "tempo": chart.tempo and round(chart.tempo),
        "time": chart.time_signature,
    }
    rows = [_directive(name, value) for name, value in opening.items() if value]
    rows += [_directive("define", _definition(*item)) for item in chart.shapes.items()]
    for block in chart.blocks():
        rows += ["", *_chordpro_block(chart, block)]
    return "\n".join(rows) + "\n"


def _directive(name: str, value: object) -> str:
    return f"{{{name}: {printable(str(value)).translate(_CHORDPRO_SIGNS)}}}"


def _definition(label: str, shape: Shape) -> str:
    if not shape.frets:
        root = pitch_class(root_name(label))
        keys = [
            (shape.pitches[0] - root) % 12 + pitch - shape.pitches[0] for pitch in shape.pitches
        ]
        return f"{to_symbol(label)} keys {' '.join(map(str, keys))}"
    base = first_fret(shape)
    frets = ("x" if fret < 0 else str(fret and fret - base + 1) for fret in shape.frets)
    fingers = " ".join(map(str, shape.fingers))
    return f"{to_symbol(label)} base-fret {base} frets {' '.join(frets)} fingers {fingers}"


def first_fret(shape: Shape) -> int:
    """The top one of a diagram of four."""
    return 1 if max(shape.frets) <= 4 else min(fret for fret in shape.frets if fret > 0)


def _chordpro_block(chart: Chart, block: Block) -> Iterator[str]:
    kind = block.section.lower() if block.lines and block.section.lower() in _ENVIRONMENTS else ""
    if block.key:
        yield _directive("key", block.key.tonic_name + "m" * block.key.minor)
    if title := ", ".join(filter(None, [block.section, remark(chart, block)])):
        yield _directive(f"start_of_{kind}" if kind else "comment", title)
    for line in block.lines:
        bars, cells = chart.bars[line.first : line.stop], []
        is_sung = any(any(bar.words) for bar in bars)
        for index, bar in enumerate(bars, start=line.first):
            names = {beat: f"[{chart.name(bar.chords[beat], bar)}]" for beat in bar.changes}
            names = {n: "[*N.C.]" if bar.chords[n] == NO_CHORD else names[n] for n in names}
            if is_sung:
                words = (text.translate(_CHORDPRO_SIGNS) for text in bar.words)
                beats = [names.get(n, "") + (w or " " * (n in names)) for n, w in enumerate(words)]
            else:
                beats = [names.get(beat, ".") + " " for beat in range(len(bar.chords))]
            metre = shown_metre(chart, block, line, index)
            cells.append((metre and f"[*{metre}] ") + "".join(beats))
        opening = "|: " if line.opens else "" if is_sung else "| "
        closing = f":| x{line.plays}" if line.plays > 1 else "" if is_sung else "|"
        yield (opening + ("" if is_sung else "| ").join(cells) + closing).rstrip()
    if kind:
        yield f"{{end_of_{kind}}}"
