"""The chart on paper. Matplotlib, which brings its own fonts, draws it; lengths are in points."""

import io
import re
import warnings
from collections.abc import Callable, Iterator
from contextlib import suppress
from functools import lru_cache, partial
from itertools import pairwise
from typing import TYPE_CHECKING, Any, NamedTuple

from mircrf.errors import MircrfWarning
from mircrf.io.figures import styled
from mircrf.io.sheets import facts, first_fret, printable, remark, shown_metre
from mircrf.music.chart import Block, Chart, ChartBar, Line, Shape
from mircrf.music.chord import NO_CHORD
from mircrf.music.chord_symbol import symbol_parts

if TYPE_CHECKING:
    from matplotlib.figure import Figure
    from matplotlib.font_manager import FontEntry

_WIDTH, _HEIGHT = 595, 842  # A4; the margins let it print on US Letter too
_LEFT, _RIGHT, _TOP, _BOTTOM = 56, 543, 42, 50
# Bars to a line and the size of a chord's name, from the most comfortable to the most compact.
_LAYOUTS = ((4, 18.0), (4, 16.0), (4, 14.0), (4, 12.5), (8, 14.0), (4, 11.0), (8, 12.5), (8, 11.0))
_INK, _FAINT, _ACCENT = "#16181d", "#7d838e", "#1f5fa8"
_PRESSED = "#f08c1e"  # which shows on black keys and on white
_FONT = "DejaVu Sans"
_HEADING, _WORDS = 10.0, 8.0
_SIGNS = str.maketrans("b#", "♭♯")
_BLACK_KEYS = (1, 3, 6, 8, 10)


class _Pen:
    """Draws on a figure, from its top left corner."""

    def __init__(self, figure: "Figure", height: float, fonts: tuple[str, ...]) -> None:
        from matplotlib.transforms import Affine2D

        figure.set_size_inches(_WIDTH / 72, height / 72)
        figure.set_layout_engine("none")
        self._figure, self._fonts = figure, fonts
        self._points = (
            Affine2D().scale(1 / _WIDTH, -1 / height).translate(0, 1) + figure.transFigure
        )

    def text(
        self, x: float, y: float, text: str, size: float, bold: bool = False, **style: Any
    ) -> float:
        """On the baseline `y`. Returns the width."""
        font = _font(self._fonts, size, bold)
        style.setdefault("color", _INK)
        self._figure.text(x, y, text, font=font, transform=self._points, **style)
        return _measured(self._fonts, text, bold) * size

    def line(self, x: float, y: float, dx: float, dy: float, width: float, **style: Any) -> None:
        from matplotlib.lines import Line2D

        style = {"color": _INK, "solid_capstyle": "butt", "transform": self._points, **style}
        self._figure.add_artist(Line2D([x, x + dx], [y, y + dy], linewidth=width, **style))

    def dot(self, x: float, y: float, size: float, dx: float = 0.0, color: str = _INK) -> None:
        """Or a bar with round ends, `dx` long."""
        self.line(x, y, dx, 0, size, marker="o", ms=size, mew=0, color=color, snap=False)


class _Row(NamedTuple):
    """A strip of the page that is never split. `draw` takes a pen and the strip's top."""

    height: float
    draw: Callable[[_Pen, float], object]
    keeps_with_next: bool = False


def chart_pdf(chart: Chart) -> bytes:
    from matplotlib import rc_context
    from matplotlib.backends.backend_pdf import PdfPages
    from matplotlib.figure import Figure

    about = {"Title": printable(chart.title), "Creator": "mircrf", "CreationDate": None}
    fonts = _fonts_for(chart)
    # Outlines (type 3) can be taken from any font, but only TrueType can be embedded as it is.
    with styled(), rc_context({"pdf.fonttype": 42 if fonts == (_FONT,) else 3}):
        pages = _best_pages(chart, fonts)
        with PdfPages(buffer := io.BytesIO(), metadata=about) as document:
            for number, rows in enumerate(pages, start=1):
                pen = _Pen(figure := Figure(), _HEIGHT, fonts)
                _draw(pen, rows)
                if len(pages) > 1:
                    place = f"{number} / {len(pages)}"
                    pen.text(_RIGHT, _HEIGHT - 32, place, 8, color=_FAINT, ha="right")
                document.savefig(figure)
    return buffer.getvalue()


def draw_chart(figure: "Figure", chart: Chart) -> None:
    """On one page, as long as it needs to be."""
    fonts = _fonts_for(chart)
    rows = [row for page in _best_pages(chart, fonts) for row in page]
    _draw(_Pen(figure, sum(row.height for row in rows) + 2 * _TOP - 12, fonts), rows)


def _draw(pen: _Pen, rows: list[_Row]) -> None:
    top = float(_TOP)
    for row in rows:
        row.draw(pen, top)
        top += row.height


def _best_pages(chart: Chart, fonts: tuple[str, ...]) -> list[list[_Row]]:
    """The most comfortable layout among those with the fewest pages."""
    # Eight bars to a line leave no room for words, or for many changes in a bar.
    is_crowded = any(any(bar.words) for bar in chart.bars) or (
        sum(len(bar.changes) > 2 for bar in chart.bars) > 0.3 * len(chart.bars)
    )
    layouts = (_Layout(chart, fonts, *one) for one in _LAYOUTS if one[0] == 4 or not is_crowded)
    return min((_paged(list(layout.rows())) for layout in layouts), key=len)


def _paged(rows: list[_Row]) -> list[list[_Row]]:
    pages: list[list[_Row]] = [[]]
    room = 0.0 + _HEIGHT - _TOP - _BOTTOM
    for row, after in zip(rows, [*rows[1:], None], strict=True):
        needed = row.height + (after.height if after and row.keeps_with_next else 0)
        if pages[-1] and sum(one.height for one in pages[-1]) + needed > room:
            pages.append([])
        pages[-1].append(row)
    return pages


class _Layout:
    def __init__(self, chart: Chart, fonts: tuple[str, ...], per_line: int, size: float) -> None:
        self._chart, self._per_line, self._size = chart, per_line, size
        self._width = partial(_measured, fonts)
        self._bar_width, self._bar_height = (_RIGHT - _LEFT) / per_line, 1.42 * size

    def rows(self) -> Iterator[_Row]:
        yield _Row(70 if self._chart.artist else 54, self._title)
        shapes = list(self._chart.shapes.items())
        for first in range(0, len(shapes), count := 10 if shapes and shapes[0][1].frets else 6):
            height: float = 66 if shapes[0][1].frets else 50
            yield _Row(height, partial(self._diagrams, shapes[first : first + count], count))
        for block in self._chart.blocks(self._per_line):
            if block.section or remark(self._chart, block):
                height = _HEADING + 0.55 * self._size
                yield _Row(
                    height + 3 * (not block.lines), partial(self._heading, block), bool(block.lines)
                )
            for line in block.lines:
                bars = self._chart.bars[line.first : line.stop]
                depth = max((row + 1 for bar in bars for _, row, _ in self._words(bar)), default=0)
                height = self._bar_height + 1.2 * _WORDS * depth + 0.42 * self._size
                yield _Row(height, partial(self._line, block, line))

    def _fitted(self, text: str, size: float, room: float, bold: bool) -> tuple[str, float]:
        """Smaller if it is too long, and at last cut short."""
        text = printable(text)[:200]
        while self._width(text, bold) * 0.55 * size > room:
            text = text[: -max(len(text) // 20, 2)] + "…"
        return text, min(size, room / max(self._width(text, bold), 1e-6))

    def _title(self, pen: _Pen, top: float) -> None:
        chart, room = self._chart, _RIGHT - _LEFT
        pen.text(_LEFT, top := top + 18, *self._fitted(chart.title, 21, room, True), True)
        if chart.artist:
            pen.text(_LEFT, top := top + 16, *self._fitted(chart.artist, 11.5, room, False))
        x, known = float(_LEFT), facts(chart).items()
        size = min(9.5, room / max(sum(self._width(f"{a} {b}", True) + 1.5 for a, b in known), 1))
        for name, value in known:
            x += pen.text(x, top + 19, name, 0.9 * size, color=_FAINT) + 0.4 * size
            x += pen.text(x, top + 19, _with_signs(value), size, True) + 1.5 * size
        pen.line(_LEFT, top + 27, room, 0, 0.6, color=_FAINT)

    def _heading(self, block: Block, pen: _Pen, top: float) -> None:
        x, y = float(_LEFT), top + _HEADING + 0.55 * self._size - 4.5
        if block.section:
            name = self._fitted(block.section, _HEADING, 250, True)
            x += pen.text(x, y, *name, True, color=_ACCENT) + 7
        pen.text(x, y, _with_signs(remark(self._chart, block)).replace("-", "\N{EN DASH}"), 9)

    def _line(self, block: Block, line: Line, pen: _Pen, top: float) -> None:
        bars, height = self._chart.bars, self._bar_height
        number = str(bars[line.first].number or "")
        pen.text(_LEFT - 6, top + height / 2 + 2.5, number, 7, color=_FAINT, ha="right")
        x = float(_LEFT)
        for index in range(line.first, line.stop):
            pen.line(x, top, 0, height, 0.7)
            start = x + 0.36 * self._size + 6 * (line.opens and index == line.first)
            if metre := shown_metre(self._chart, block, line, index):
                size = 0.6 * self._size
                half = self._width(max(metre.split("/"), key=len), True) * size / 2
                for figure, y in zip(metre.split("/"), (0.46, 0.85), strict=True):
                    style = {"color": _ACCENT, "ha": "center"}
                    pen.text(start + half - 2, top + y * height, figure, size, True, **style)
                start += 2 * half + 1
            end = x + self._bar_width - 2 - 7 * (line.plays > 1 and index == line.stop - 1)
            self._chords(pen, bars[index], start, end, top + 0.76 * height)
            for offset, row, words in self._words(bars[index]):
                pen.text(x + offset, top + height + (row + 0.9) * 1.2 * _WORDS, words, _WORDS)
            x += self._bar_width
        pen.line(x, top, 0, height, 0.7)
        if bars[line.first].missing:
            pen.text(x + 6, top + height / 2 + 2.5, "pickup", 8, color=_FAINT)
        if line.opens:
            self._repeat_sign(pen, _LEFT, top, 1)
        if line.plays > 1:
            self._repeat_sign(pen, x, top, -1)
            times = f"\N{MULTIPLICATION SIGN}{line.plays}"
            pen.text(x + 4, top + height / 2 + 3.5, times, 10, True, color=_ACCENT)
        elif line.stop == len(bars):
            pen.line(x + 2.8, top, 0, height, 2.2)

    def _repeat_sign(self, pen: _Pen, x: float, top: float, side: int) -> None:
        pen.line(x, top, 0, self._bar_height, 2.2)
        pen.line(x + 2.8 * side, top, 0, self._bar_height, 0.7)
        for share in (0.37, 0.63):
            pen.dot(x + 6 * side, top + share * self._bar_height, 2.4)

    def _chords(self, pen: _Pen, bar: ChartBar, start: float, end: float, y: float) -> None:
        """Each at its beat if there is room. Dots count the beats of an uneven bar."""
        chart, count = self._chart, len(bar.chords)
        names = {n: _pieces(bar.chords[n], bar, chart.numbers) for n in bar.changes}
        is_counted = bar.missing > 0 or bar.changes not in ([0], [0, count / 2])
        widths = [
            sum(self._width(text, bold) * scale for text, scale, _, bold in names[n]) + 0.25
            if n in names
            else 0.36 * is_counted
            for n in range(count)
        ]
        size = min(self._size, (end - start) / sum(widths))
        x, step = start, (end - start) / (count + bar.missing)
        for beat in range(count):
            due = min(start + step * (beat + bar.missing), end - size * sum(widths[beat:]))
            x = max(x, due)
            if beat in names:
                colour = _FAINT if bar.chords[beat] == NO_CHORD else _INK
                self._name(pen, x, y, names[beat], size, colour)
            elif is_counted:
                pen.dot(x + 0.1 * size, y - 0.3 * size, 0.14 * size, color=_FAINT)
            x += size * widths[beat]

    def _name(
        self, pen: _Pen, x: float, y: float, pieces: list["_Piece"], size: float, colour: str = _INK
    ) -> None:
        for text, scale, rise, bold in pieces:
            x += pen.text(x, y - rise * size, text, scale * size, bold, color=colour)

    def _words(self, bar: ChartBar) -> list[tuple[float, int, str]]:
        """The offset, the row and the text of each run of words, which starts under its chord."""
        runs: list[tuple[float, int, str]] = []
        margin, row, cursor = 0.36 * self._size, 0, 0.0
        for first, stop in pairwise([*bar.changes, len(bar.chords)]):
            share = (first + bar.missing) / (len(bar.chords) + bar.missing)
            cursor, is_new = max(cursor, margin + share * (self._bar_width - margin)), True
            for word in re.findall(r"\S+ ?", "\n".join(bar.words[first:stop])):
                width = self._width(word.rstrip(), False) * _WORDS
                if cursor + width > self._bar_width + margin - 3 and runs:
                    row, cursor, is_new = row + 1, margin, True
                elif not runs:
                    cursor = max(min(cursor, self._bar_width - width), margin)
                runs.append(
                    (cursor, row, word) if is_new else (*runs[-1][:2], runs.pop()[2] + word)
                )
                cursor, is_new = cursor + width + 0.32 * _WORDS * word.endswith(" "), False
        return runs

    def _diagrams(self, shapes: list[tuple[str, Shape]], count: int, pen: _Pen, top: float) -> None:
        for place, (label, shape) in enumerate(shapes):
            x = _LEFT + place * (_RIGHT - _LEFT + 8) / count
            self._name(pen, x, top + 10, _pieces(label), 9.5)
            (_fretboard if shape.frets else _keyboard)(pen, x, top + 16, shape)


class _Piece(NamedTuple):
    """Part of a chord's name; its size and its rise are shares of the name's size."""

    text: str
    scale: float
    rise: float = 0.0
    bold: bool = True


def _pieces(label: str, bar: ChartBar | None = None, numbers: str | None = None) -> list[_Piece]:
    root, quality, bass = symbol_parts(label, bar.key if bar else None, numbers)
    if label == NO_CHORD:
        return [_Piece(root, 0.68, bold=False)]
    minor = "m" * (quality.startswith("m") and not quality.startswith("maj"))
    pieces = [
        _Piece(c, 0.92, 0.14) if c in "♭♯" else _Piece(c, 1.0) for c in root.translate(_SIGNS)
    ]
    pieces += [
        _Piece(minor, 0.82),
        _Piece(quality.removeprefix(minor).translate(_SIGNS), 0.6, 0.3),
        _Piece(bass.translate(_SIGNS), 0.72, bold=False),
    ]
    return [piece for piece in pieces if piece.text]


def _with_signs(text: str) -> str:
    return text.replace("b m", "♭ m").replace("# m", "♯ m")


def _fretboard(pen: _Pen, x: float, top: float, shape: Shape) -> None:
    gap, fret_height, base = 32 / 5, 9.5, first_fret(shape)
    x, top, width = x + 1, top + 7, gap * (len(shape.frets) - 1)
    for fret in range(5):
        pen.line(
            x - 0.25, top + fret * fret_height, width + 0.5, 0, 2 if (fret, base) == (0, 1) else 0.5
        )
    if base > 1:
        pen.text(x + width + 4.5, top + 7, str(base), 6.5)
    for string, fret in enumerate(shape.frets):
        pen.line(x + string * gap, top, 0, 4 * fret_height, 0.5)
        if fret <= 0:
            mark = "\N{MULTIPLICATION SIGN}" if fret else "\N{WHITE CIRCLE}"
            pen.text(x + string * gap, top - 3, mark, 6.5 if fret else 5.2, ha="center")
    for finger in set(shape.fingers) - {0}:
        strings = [string for string, own in enumerate(shape.fingers) if own == finger]
        left, y = x + strings[0] * gap, top + (shape.frets[strings[0]] - base + 0.5) * fret_height
        pen.dot(left, y, 6.2, (strings[-1] - strings[0]) * gap)
        pen.text(left, y + 1.7, str(finger), 4.6, True, color="white", ha="center")


def _keyboard(pen: _Pen, x: float, top: float, shape: Shape) -> None:
    """Two octaves from middle C."""
    width, height, whites = 5.2, 26, 0
    for y in (top, top + height):
        pen.line(x, y, 14 * width, 0, 0.5)
    for edge in range(15):
        pen.line(x + edge * width, top, 0, height, 0.5)
    for pitch in range(60, 84):
        if is_black := pitch % 12 in _BLACK_KEYS:
            pen.line(x + whites * width, top, 0, 0.6 * height, 0.7 * width)
        else:
            whites += 1
        if pitch in shape.pitches:
            middle, y = x + (whites - 0.5 * (not is_black)) * width, top + (12 if is_black else 21)
            pen.dot(middle, y, 4.6, color=_PRESSED)


def _font(families: tuple[str, ...], size: float, bold: bool) -> Any:
    from matplotlib.font_manager import FontProperties

    return FontProperties(family=list(families), size=size, weight="bold" if bold else "normal")


@lru_cache(maxsize=4096)
def _measured(families: tuple[str, ...], text: str, bold: bool) -> float:
    """The width at a size of 1."""
    from matplotlib.textpath import text_to_path

    font = _font(families, 100, bold)
    return text_to_path.get_text_width_height_descent(text, font, False)[0] / 100 if text else 0.0


def _fonts_for(chart: Chart) -> tuple[str, ...]:
    """Ours, and then installed ones for the scripts that it lacks."""
    from matplotlib.font_manager import fontManager, get_font

    texts = [chart.title, chart.artist, *(b.section + "".join(b.words) for b in chart.bars)]
    wanted = {ord(c) for c in "".join(texts) if c.isprintable() and not c.isascii()}
    families = [_FONT]
    for entry in sorted(fontManager.ttflist, key=_preference):
        # Matplotlib's last resort has a box for every character, and pictures cannot be embedded.
        if wanted and not entry.name.startswith("Last Resort") and "Color" not in entry.name:
            with suppress(OSError, RuntimeError):
                if found := wanted & get_font(entry.fname).get_charmap().keys():
                    wanted -= found
                    families.append(entry.name)
    if wanted:
        examples = "".join(map(chr, sorted(wanted)[:5]))
        message = f"no installed font has {examples!r}, so boxes stand for such characters"
        warnings.warn(message, MircrfWarning, stacklevel=2)
    return tuple(dict.fromkeys(families))


def _preference(entry: "FontEntry") -> tuple[bool, bool, bool, str]:
    return entry.name != _FONT, entry.style != "normal", "Sans" not in entry.name, entry.name
