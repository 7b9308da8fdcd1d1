"""What is frozen, as plain data: `make.py` stores it, and the tests compare it with the store."""

import dataclasses
import inspect
import json
import re
from collections.abc import Mapping, Sequence
from functools import cache
from pathlib import Path
from pkgutil import resolve_name
from xml.etree import ElementTree

import numpy as np
import typer
from typer.testing import CliRunner

import mircrf
import mircrf.crf
from tests.sounds import DEMO

HERE = Path(__file__).parent
STORED = HERE / "stored"
DEMO_SCORE = STORED / "demo.musicxml"
PIECE = HERE.parent / "harmony/stored/piece.musicxml"
TASKS = ("alignment", "beats", "chords", "emotion", "harmony", "instruments", "tags", "trees")

# Every private name that these tests use. When one moves, follow it here.
PRIVATE = {
    "app": "mircrf.cli.app:make_app",
    "load_audio": "mircrf.io.audio:load_audio",
    "chords": "mircrf.features.chords:FIRST_CHORD_FRONT_END",
    "chord_model": "mircrf.tasks.chords.model:load_model",
    "repeats": "mircrf.tasks.chords.feature_functions:pool_repeats",
    "rhythm": "mircrf.features.rhythm:rhythm_features",
    "alignment": "mircrf.features.semitones:semitone_spectra",
    "timbre": "mircrf.features.timbre:timbre_features",
    "partials": "mircrf.features.partials:analyse_partials",
    "instrument_inputs": "mircrf.tasks.instruments.front_end:frame_inputs",
    "mood": "mircrf.features.mood:mood_frames",
    "parse_score": "mircrf.tasks.harmony.analysis:parse_score",
    "passage": "mircrf.music.passage:Passage.of",
    "cut_frames": "mircrf.tasks.harmony.front_end:cut_frames",
    "notes": "mircrf.tasks.harmony.front_end:note_features",
}


def call(name, *arguments, **options):
    return resolve_name(PRIVATE[name])(*arguments, **options)


def fields_of(value):
    """The public fields of a dataclass or a named tuple, in order."""
    if dataclasses.is_dataclass(value):
        return [field.name for field in dataclasses.fields(value) if field.name[0] != "_"]
    return list(getattr(value, "_fields", ()))


def thinned(array, size):
    """Evenly spaced rows, with about `size` values in all."""
    array = np.atleast_1d(array)
    return array[:: max(array.size // size, 1) | 1]  # odd, since some features come in pairs


# Front ends


@cache
def samples(rate):
    return call("load_audio", DEMO, None, rate=rate)


def extremes(rate):
    """What the demo piece lacks: a glide up from 30 Hz, swelling knocks, and a fade to silence."""
    time = np.arange(8 * rate) / rate
    phase = 2 * np.pi * 30 * 2 ** (0.8 * time) / (0.8 * np.log(2))
    glide = sum(np.sin(n * phase) for n in range(1, 13)) / 6
    noise = np.random.default_rng(0).random(len(time)) - 0.5
    knocks = 1 + 0.3 * time * np.exp(-30 * (time % 0.2))
    fade = 10 ** -np.maximum(time - 4, 0)
    return (0.3 * fade * (glide + 0.02 * knocks * noise)).astype(np.float32)


def _repeats():
    chroma = call("chords", samples(11025)).chroma
    return call("repeats", chroma, chroma)


def _mood(*audio):
    frames, starts = call("mood", *audio), np.arange(0.0, 16, 2)
    stretches = frames.between(starts, starts + 3)
    return {"sound": frames.sound, "harmony": frames.harmony, "stretches": stretches}


def _notes(*, played=False, slack=0.0):
    """`slack` moves each note's start and end by up to so many quarters."""
    passage = call("passage", call("parse_score", PIECE.read_bytes(), PIECE.name))
    late, held = slack * np.random.default_rng(0).random((2, len(passage.starts))) ** 3
    passage = dataclasses.replace(passage, starts=passage.starts + late, ends=passage.ends + held)
    if played:
        starts, ends = (1.1 * t + 0.07 * np.sin(3 * t) for t in (passage.starts, passage.ends))
        passage = passage.played(starts, ends)
    passage, bounds = call("cut_frames", passage)
    return {"bounds": bounds, "features": call("notes", passage, bounds)}


FRONT_ENDS = {
    "chords": lambda: call("chords", samples(11025)),
    "repeats": _repeats,
    "rhythm": lambda: call("rhythm", samples(22050)),
    "alignment": lambda: call("alignment", samples(16000)),
    "timbre": lambda: call("timbre", samples(16000)),
    "partials": lambda: call("partials", samples(16000)),
    "instrument_inputs": lambda: call("instrument_inputs", call("partials", samples(16000))),
    "mood": lambda: _mood(DEMO),
    "written_notes": _notes,
    "played_notes": lambda: _notes(played=True),
    "loose_written_notes": lambda: _notes(slack=0.45),
    "loose_played_notes": lambda: _notes(played=True, slack=0.9),
    "extreme_chords": lambda: call("chords", extremes(11025)),
    "extreme_rhythm": lambda: call("rhythm", extremes(22050)),
    "extreme_partials": lambda: call("partials", extremes(16000)),
    "extreme_mood": lambda: _mood(extremes(16000), 16000),
}


def front_end(name):
    found = FRONT_ENDS[name]()
    if not isinstance(found, dict):
        found = {part: getattr(found, part) for part in fields_of(found)} or {"values": found}
    arrays, size = {}, 1000 if name.startswith("extreme") else 6000
    for part, array in found.items():
        arrays[f"{name}.{part}"] = thinned(array, size).astype(np.float32)
        arrays[f"{name}.{part}.mean"] = np.abs(np.atleast_1d(array), dtype=np.float32).mean(axis=0)
        arrays[f"{name}.{part}.shape"] = np.array(np.shape(array), int)
    return arrays


# Answers and formats

RELEASED_BEATS = "beats frozen/stored/beats-shipped-1.model"
# The shipped files of these tasks have been trained again, so the released ones stand in.
RELEASED_CHORDS = STORED / "chords-shipped-4.model"
RELEASED_INSTRUMENTS = STORED / "instruments-shipped-1.model"
_ANALYSES = {
    "alignment": lambda model: mircrf.align_score(DEMO, DEMO_SCORE, model=model),
    "beats": lambda model: mircrf.track_beats(DEMO, model=model),
    "chords": lambda model: mircrf.transcribe_chords(DEMO, model=model or RELEASED_CHORDS),
    # The first release had no context.
    "chords-on-beats": lambda _: mircrf.transcribe_chords(
        DEMO,
        beats=result(RELEASED_BEATS),
        model=dataclasses.replace(call("chord_model", RELEASED_CHORDS), context=None),
    ),
    "emotion": lambda model: mircrf.track_emotion(DEMO, model=model),
    "harmony": lambda model: mircrf.analyse_harmony(PIECE, model=model),
    "instruments": lambda model: mircrf.classify_instruments(
        DEMO, model=model or RELEASED_INSTRUMENTS
    ),
    "tags": lambda model: mircrf.predict_tags(DEMO, model=model),
    "trees": lambda model: mircrf.parse_progression("Cmaj7 A7 | Dm7 G7 | Cmaj7", model=model),
}


@cache
def result(case):
    """A case is a task, and after a space any model but the shipped one, by its path in tests/."""
    task, _, model = case.partition(" ")
    return _ANALYSES[task](HERE.parent / model if model else None)


def plain(value):
    """All that a result shows of itself: its items, fields and properties."""
    if isinstance(value, np.ndarray):
        return plain(thinned(value, 200).tolist())
    if isinstance(value, float | np.floating):
        return round(float(value), 4)
    if isinstance(value, Mapping):
        return {str(key): plain(item) for key, item in value.items()}
    if names := fields_of(value) + _properties(type(value)):
        shown = {name: plain(getattr(value, name)) for name in names}
        is_listing = isinstance(value, Sequence) and not isinstance(value, tuple)
        return shown | ({"items": plain(list(value))} if is_listing else {})
    if isinstance(value, list | tuple):
        return [plain(item) for item in value]
    return value.item() if isinstance(value, np.generic) else value


def _properties(kind):
    found = inspect.getmembers(kind, lambda member: isinstance(member, property))
    return [name for name, _ in found if name[0] != "_"]


def outline(document):
    """The keys of a JSON document at every depth; the entries of a list are merged."""
    if isinstance(document, list):
        return sorted({path for item in document for path in outline(item)})
    if isinstance(document, dict):
        inner = (f"{key}/{path}" for key, item in document.items() for path in outline(item))
        return sorted({*document, *inner})
    return []


def layout(path):
    """What a program that reads this file relies on."""
    content = path.read_bytes()
    if content.startswith((b"MThd", b"PK")):
        return {"signature": content[:2].decode()}
    text = content.decode()
    if path.suffix in (".json", ".jams"):
        return {"keys": outline(json.loads(text))}
    if text.startswith("<"):
        return {"keys": sorted({element.tag for element in ElementTree.fromstring(text).iter()})}
    cells = re.split("[,\t]", text.splitlines()[0])
    return {"columns": [re.sub(r"\d+\.\d+", "0.0", cell) for cell in cells]}


# The public interface


def signature(function):
    parameters = inspect.signature(function).parameters.values()
    positional = (inspect.Parameter.POSITIONAL_ONLY, inspect.Parameter.POSITIONAL_OR_KEYWORD)
    stars = {inspect.Parameter.VAR_POSITIONAL: "*", inspect.Parameter.VAR_KEYWORD: "**"}
    return {
        "positional": [p.name for p in parameters if p.kind in positional],
        "defaults": {p.name: repr(p.default) for p in parameters if p.default is not p.empty},
        "required": [p.name for p in parameters if p.default is p.empty and p.kind not in stars],
        "keys": [stars.get(p.kind, p.name) for p in parameters],
    }


def public_name(dotted):
    value = resolve_name(dotted)
    if not inspect.isclass(value):
        return signature(value) if callable(value) else {}
    members = [name for name in dir(value) if name[0] != "_" and not hasattr(Exception, name)]
    saved = HERE.parent / f"crf/saved/{value.__name__}.crf"
    if saved.exists() and value is not mircrf.crf.FeatureFunctionCRF:  # it needs its functions
        members += [name for name in vars(value.load(saved)) if name[0] != "_"]
    methods = {name: getattr(value, name, None) for name in members}
    bases = (Sequence, tuple, ValueError, UserWarning, mircrf.MircrfError)
    found = {
        "keys": sorted({*members, *fields_of(value)}),
        "bases": {base.__name__: True for base in bases if issubclass(value, base)},
        "methods": {
            name: signature(method)
            for name, method in methods.items()
            if inspect.isfunction(method) or inspect.ismethod(method)
        },
    }
    # Results are made by their functions, from private parts.
    if not issubclass(value, Exception) and not hasattr(value, "plot"):
        found["constructor"] = signature(value)
    return found


def public_names():
    modules = (mircrf, mircrf.crf)
    names = [f"{module.__name__}:{name}" for module in modules for name in module.__all__]
    return {name: public_name(name) for name in names}


def commands(command=None, words="mircrf"):
    command = command or typer.main.get_command(call("app"))
    options = [p for p in command.params if p.opts[0].startswith("-")]
    arguments = [p for p in command.params if p not in options]
    found = {
        words: {
            "positional": ["many" if p.nargs < 0 else p.name for p in arguments],
            "required": [max(p.opts, key=len) for p in command.params if p.required],
            "options": {
                flag: {"default": _default(p), "flag": p.is_flag, "repeats": p.multiple}
                for p in options
                for flag in (*p.opts, *p.secondary_opts)
            },
        }
    }
    if hasattr(command, "list_commands"):
        context = command.context_class(command)
        for word in command.list_commands(context):
            found |= commands(command.get_command(context, word), f"{words} {word}")
    return found


def _default(option):
    """Versions of Click differ in how they say that there is none."""
    return repr(option.default) if isinstance(option.default, str | int | float) else None


# Recipes


def demo_run(printed, folder):
    """What `mircrf run` printed, and left in `folder`."""
    results = json.loads((folder / "results.json").read_text("utf-8"))
    results["versions"] = {"mircrf": None}  # the others are those that happen to be installed
    files = [path.relative_to(folder) for path in folder.rglob("*") if path.is_file()]
    return {
        "printed": {"columns": re.split(r"\s{2,}", printed.splitlines()[0])},
        "files": {"keys": sorted(path.as_posix() for path in files if path.parts[0] != "cache")},
        "tables": {path.name: layout(path) for path in sorted(folder.glob("*.csv"))},
        "results": {"keys": outline(results)},
        "rows": {
            f"{row['data']}: {row['system']}": {
                "tracks": len(row["tracks"]),
                **plain(row["scores"]),
            }
            for row in results["rows"]
        },
    }


def refusal(folder, name, text, *overrides):
    """Why `mircrf run` refuses a recipe, or None if it goes on to miss the data or PyTorch."""
    (data := folder / "empty-corpus").mkdir(exist_ok=True)
    (recipe := folder / f"{name}.toml").write_text(text, "utf-8")
    words = [
        "run",
        recipe,
        "--data",
        data,
        "-o",
        folder / "run",
        *(f"--set={o}" for o in overrides),
    ]
    outcome = CliRunner().invoke(call("app"), list(map(str, words)))
    message = f"{outcome.exception} {outcome.output}"
    is_ours = isinstance(outcome.exception, mircrf.MircrfError)
    return None if is_ours and re.search("empty-corpus|needs PyTorch", message) else message
