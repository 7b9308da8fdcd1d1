"""Our ABC, kern and MEI readers beside abc2midi and Verovio, on music21's corpus.

    python recipes/benchmarks/score_readers.py [--held-out] [--cache DIR] [--list]

Needs abc2midi (Debian's `abcmidi`), and `pip install verovio`. Each oracle writes MIDI of the piece
without its repeat signs, and a piece agrees if every note has the same onset, pitch and length.
The oracle is not given grace notes, ornaments, staccato dots or swing, which it would perform; we
read the piece whole. MEI is what Verovio makes of kern files, so it has one writer only.

The last column counts the pieces that agree, but where what the oracle plays with the repeat signs
is no walk through all our bars by the steps that our signs ask for.

Half of each collection, by a hash of each piece's name, is held out. Work on the other half.
"""

import argparse
import base64
import hashlib
import io
import re
import subprocess
import tempfile
import time
import warnings
from bisect import bisect_left
from collections import Counter, defaultdict
from collections.abc import Iterator
from pathlib import Path

import mido
import verovio
from music21.common import getCorpusFilePath

from mircrf import InputError
from mircrf.io.scores import parse_score
from mircrf.music.score import Score
from mircrf.music.score_repeats import bar_routes

CORPUS = Path(getCorpusFilePath())
MOST = {".abc": 500, ".krn": 1000, ".mei": 100}  # pieces from each half of a collection
TOLERANCE = 0.03  # quarters; MIDI has ticks
OUTCOMES = ("agree", "agree, warned", "differ, warned", "silently different", "no oracle")
OTHER_ORDER = "other order"
ABC_TEXT = r'(?m)(^[A-Za-z]:(?![|:]).*|%.*|"[^"\n]*"|\[[A-Za-z]:[^\]\n]*\])'

Notes = list[tuple[float, int, float]]  # onset, pitch and length


def pieces(suffix: str, held_out: bool) -> Iterator[tuple[str, str, str]]:
    """The collection, name and text of each."""
    collections = defaultdict(list)
    for path in sorted(CORPUS.rglob(f"*{suffix}")):
        text, name = path.read_text("utf-8", "replace"), path.relative_to(CORPUS)
        tunes = re.split(r"(?m)^(?=X:)", text)[1:] if suffix == ".abc" else [text]
        for number, tune in enumerate(tunes, start=1):
            digest = hashlib.sha256(f"{name.as_posix()} {number}".encode()).digest()
            if digest[-1] % 2 == held_out:
                collections[name.parts[0]].append((digest, f"{name.as_posix()} {number}", tune))
    for collection, found in collections.items():
        yield from ((collection, name, text) for _, name, text in sorted(found)[: MOST[suffix]])


def abc_without_repeats(tune: str) -> str:
    tune = re.sub(r"(?m)^P:.*\n|\[P:.\]", "", tune)
    tune = re.sub(rf"{ABC_TEXT}|((?<=\|)|\[)\d([,-]?\d)*", r"\1", tune)
    return re.sub(rf"{ABC_TEXT}|:*\|[|:\]]*|::+", lambda found: found[1] or "|", tune)


def kern_without_repeats(kern: str) -> str:
    return re.sub(
        r"(?m)^=.*", lambda line: line[0].replace(":", ""), re.sub(r"(?m)^\*>.*\n", "", kern)
    )


def abc2midi(tune: str) -> bytes:
    # It takes an invisible bar line for a chord, and swings a hornpipe.
    plain = re.sub(r"(?m)^R:.*\n", "", tune.replace("[|]", "|").replace("[|", "|"))
    plain = re.sub(rf"{ABC_TEXT}|![^!\s|]+!|[~TMPR.]", r"\1", plain)
    settings = "%%MIDI ratio 3 1\n%%MIDI chordattack 0\n"
    plain = re.sub(r"(?m)^(?=K:)", settings, plain, count=1)
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "a.abc").write_text(plain, "utf-8")
        command = ["abc2midi", "a.abc", "-NFER", "-NGRA", "-NGUI", "-o", "a.mid"]
        subprocess.run(command, cwd=folder, capture_output=True, check=False, timeout=20)
        return path.read_bytes() if (path := Path(folder, "a.mid")).exists() else b""


def engraver(text: str) -> verovio.toolkit:
    verovio.enableLog(verovio.LOG_OFF)
    toolkit = verovio.toolkit()
    toolkit.setOptions({"breaks": "none", "inputFrom": "humdrum"})
    toolkit.loadData(text)
    return toolkit


def verovio_midi(kern: str) -> bytes:
    lines = []
    for line in kern.split("\n"):
        if line[:1] not in "*!=":
            tokens = ["." if "q" in token.lower() else token for token in line.split("\t")]
            line = "" if set(tokens) == {"."} else re.sub("[TtMmWwS$:]", "", "\t".join(tokens))
        lines += [line] if line else []
    return base64.b64decode(engraver("\n".join(lines)).renderToMIDI())


def verovio_mei(kern: str) -> bytes:
    return engraver(kern).getMEI().encode()


def cached(folder: Path, make, text: str) -> bytes:
    path = folder / f"{make.__name__}-{hashlib.sha256(text.encode()).hexdigest()[:20]}"
    if not path.exists():
        path.write_bytes(make(text))
    return path.read_bytes()


def midi_notes(content: bytes) -> Notes:
    """By mido alone, so that none of our code stands on the oracle's side."""
    midi, notes = mido.MidiFile(file=io.BytesIO(content), clip=True), []
    for track in midi.tracks:
        now, starts = 0.0, defaultdict(list)
        for event in track:
            now += event.time / midi.ticks_per_beat
            if event.type == "note_on" and event.velocity:
                starts[event.note].append(now)
            elif event.type in ("note_on", "note_off") and starts[event.note]:
                start = starts[event.note].pop(0)
                notes.append((start, event.note, now - start))
    return sorted(notes)


def difference(score: Score, played: Notes, *, with_repeats: bool) -> str | None:
    """Where the longest walk through our bars leaves what the oracle played; None if none does."""
    routes, bars = bar_routes(score.bars), score.bars
    ours = [(n.quarter, n.pitch, n.duration) for n in score.notes if not n.grace]
    waiting, seen, furthest = [(0, 0.0, 0)], set(), (-1.0, "")
    while waiting:
        index, now, visited = state = waiting.pop()
        if state in seen:
            continue
        seen.add(state)
        bar, visited = bars[index], visited | 1 << index
        mine, theirs = _within(ours, bar.start, bar.length), _within(played, now, bar.length)
        steps = [target for target, marked in routes.steps[index].items() if marked]
        steps = steps if with_repeats else [index + 1][: len(bars) - index - 1]
        # How long a note is tied over a jump depends on the way taken, and a score has one length.
        horizon = bar.length - TOLERANCE if set(steps) - {index + 1} else float("inf")
        if not (_among(mine, theirs, horizon) and _among(theirs, mine, horizon)):
            furthest = max(furthest, (now, f"bar {bar.number}: {mine}, not {theirs}"))
            continue
        now = round(now + bar.length, 6)
        furthest = max(furthest, (now - 1e-3, f"the order of playing after bar {bar.number}"))
        if now < played[-1][0] + TOLERANCE or visited + 1 < 1 << len(bars):
            waiting += [(target, now, visited) for target in steps]
        else:
            return None
    return furthest[1]


def _within(notes: Notes, start: float, length: float) -> Notes:
    first, last = (bisect_left(notes, (edge - TOLERANCE,)) for edge in (start, start + length))
    return [(round(at - start, 2), pitch, round(held, 2)) for at, pitch, held in notes[first:last]]


def _among(notes: Notes, others: Notes, horizon: float) -> bool:
    """Of notes in unison, the longest counts."""
    return all(
        any(
            pitch == other_pitch
            and abs(at - other_at) < TOLERANCE
            and min(held - TOLERANCE, horizon - at) < other_held
            for other_at, other_pitch, other_held in others
        )
        for at, pitch, held in notes
    )


def judge(content: bytes, straight: bytes, repeated: bytes) -> tuple[list[str], str]:
    """The columns that a piece counts in, and why. A refusal counts as a warning."""
    if not straight or not (played := midi_notes(straight)):
        return ["no oracle"], ""
    with warnings.catch_warnings(record=True, action="always") as caught:
        try:
            score = parse_score(content, "")
        except InputError as error:
            return ["differ, warned"], str(error)
    said = [str(warning.message) for warning in caught]
    if found := difference(score, played, with_repeats=False):
        return ["differ, warned" if said else "silently different"], f"{said} {found}"
    found = difference(score, midi_notes(repeated), with_repeats=True)
    return ["agree, warned" if said else "agree", *[OTHER_ORDER] * bool(found)], f"{said} {found}"


def compare(held_out: bool, cache: Path, is_listed: bool) -> None:
    counts = defaultdict(Counter)
    oracles = (".abc", abc2midi, abc_without_repeats), (".krn", verovio_midi, kern_without_repeats)
    for suffix, oracle, straighten in oracles:
        for collection, name, text in pieces(suffix, held_out):
            answers = [cached(cache, oracle, version) for version in (straighten(text), text)]
            files = {suffix[1:]: text.encode()}
            if suffix == ".krn" and counts["mei", collection]["pieces"] < MOST[".mei"]:
                files["mei"] = cached(cache, verovio_mei, text)
            for kind, content in files.items():
                outcomes, reason = judge(content, *answers)
                for row in (collection, "~all"):
                    counts[kind, row].update(["pieces", *outcomes])
                if is_listed and outcomes != ["agree"]:
                    print(f"{outcomes[-1]}: {kind} {name} {reason[:600]}")
    columns = ("pieces", *OUTCOMES, OTHER_ORDER)
    print(f"{'':26}" + "  ".join(columns))
    for (kind, row), count in sorted(counts.items()):
        cells = "".join(f"{count[column]:{len(column) + 2}}" for column in columns)
        print(f"{kind} {row.lstrip('~'):20}{cells}")


def scaling() -> None:
    note = '<note pname="c" oct="4" dur="4"/>'
    bar = f'<measure><staff n="1"><layer>{4 * note}</layer></staff></measure>'
    makers = {
        "abc": lambda bars: "X:1\nL:1/8\nK:G\n" + "GABc d2B2|\n" * bars,
        "krn": lambda bars: "**kern\t**kern\n" + ("4C\t4e\n" * 4 + "=\t=\n") * bars + "*-\t*-\n",
        "mei": lambda bars: f"<mei><music>{bar * bars}</music></mei>",
    }
    print("\nCPU microseconds a bar, at 100, 1,000 and 10,000 bars")
    for kind, make in makers.items():
        costs = []
        for bars in (100, 1000, 10_000):
            content, start = make(bars).encode(), time.process_time()
            parse_score(content, kind)
            costs.append(1e6 * (time.process_time() - start) / bars)
        print(kind, *(f"{cost:6.0f}" for cost in costs))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--held-out", action="store_true", help="use the other half")
    parser.add_argument("--cache", type=Path, help="a folder that keeps the oracles' answers")
    parser.add_argument("--list", action="store_true", help="name each piece that is not plain")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        (cache := options.cache or Path(scratch)).mkdir(exist_ok=True)
        compare(options.held_out, cache, options.list)
    scaling()
