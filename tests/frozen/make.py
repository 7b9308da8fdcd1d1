"""How stored/ was made. It is a record: what a release did cannot be made again by a later one.

Copy this folder into a checkout of d5949de with the `train` extra, point `observations.PRIVATE` at
that release's names, and run `python -m tests.frozen.make SCRATCH [PART...]` there.
"""

import dataclasses
import json
import re
import shutil
import subprocess
import sys
import tomllib
import types
from itertools import product
from pathlib import Path
from pkgutil import resolve_name
from typing import Literal, Union, get_args, get_origin, get_type_hints

import numpy as np

from tests.frozen import observations as now
from tests.frozen.observations import STORED, TASKS
from tests.sounds import ROOT

RELEASE = "d5949de"
SMALL = "{channels=8,learning_rate=0.03}"
STEPS = "{steps=60,mix={synthetic=1}}"
HALVES = "data.1.split={pretrain=0.5,train=0.25,test=0.25}"
# Each kind of model that the tasks' own stored/ folders lack, as changes to its demo recipe.
MODELS = {
    "alignment-hidden-tempo": [],
    "alignment-markov": ["model.type=markov", "evaluation={baselines=[]}"],
    "alignment-semi-markov": ["model.type=semi-markov", "evaluation={baselines=[]}"],
    "beats-classic": [],
    "beats-learned": [
        HALVES,
        "evaluation={baselines=[]}",
        f"features={{type='learned',frame_network={SMALL},bar_network={SMALL}}}",
        f"features.rounds=[{{frame_network={STEPS},bar_network={STEPS}}}]",
    ],
    "chords-spectrum": [
        HALVES,
        "evaluation={baselines=[]}",
        "features.type=learned",
        "features.networks=[{spectrum=true,channels=8,steps=60,mix={synthetic=1}}]",
    ],
    "tags-tree": ["model.graph=tree"],
}
FORMATS = {
    "alignment": "io.alignment_formats:ALIGNMENT_FORMATS",
    "beats": "io.beat_formats:BEAT_FORMATS",
    "chords-on-beats": "io.chord_formats:CHORD_FORMATS",
    "emotion emotion/stored/continuous-1.model": "tasks.emotion.result:EMOTION_FORMATS",
    "harmony": "io.harmony_formats:HARMONY_FORMATS",
    "instruments": "tasks.instruments.result:INSTRUMENT_FORMATS",
    "tags tags/stored/tags-1.model": "tasks.tags.result:TAG_FORMATS",
    "trees": "io.tree_formats:TREE_FORMATS",
}
# Values to try for a key whose default cannot be written, or needs others beside it.
EXAMPLES = ['"shipped"', '"all"', '"artist"', "1", "[]", "{}", "true"]
EVALUATION = {
    "folds": "2",
    "l2": "[1,2]",
    "inner_folds": "2",
    "model": '"shipped"',
    "baselines": '"all"',
    "outputs": '{other="."}',
    "models": '{own="json:loads"}',
    "learning_curve": "[0.5]",
}


def run(task, name, overrides=()):
    folder, printed = SCRATCH / name, SCRATCH / f"{name}.out"
    if not printed.exists():
        words = ["run", f"{task}-demo", "-o", folder, *(f"--set={one}" for one in overrides)]
        command = [sys.executable, "-m", "mircrf", *words]
        printed.write_bytes(subprocess.check_output(command, cwd=ROOT))
    return printed.read_text(), folder


def models():
    for name, overrides in MODELS.items():
        task = name.partition("-")[0]
        _, folder = run(task, name if overrides else task, overrides)
        shutil.copy(folder / f"{task}.model", STORED / f"{name}-1.model")


def front_ends():
    arrays = {key: a for name in now.FRONT_ENDS for key, a in now.front_end(name).items()}
    np.savez_compressed(STORED / "front_ends.npz", **arrays)


def answers():
    now.DEMO_SCORE.write_bytes(resolve_name("tests.test_docs:demo_score")())
    cases = ["alignment", "beats", "chords", "chords-on-beats", "harmony", "instruments", "trees"]
    for path in sorted(now.HERE.parent.glob("*/stored/*.model")):
        folder = path.parent.parent.name
        if (task := path.name.partition("-")[0] if folder == "frozen" else folder) in TASKS:
            cases.append(f"{task} {folder}/stored/{path.name}")
    return {case: now.plain(now.result(case)) for case in cases}


def formats():
    found = {case: {} for case in FORMATS}
    for case, table in FORMATS.items():
        known = resolve_name(f"mircrf.{table}")
        for name in known:
            suffixes = known[name].suffixes
            now.result(case).save(path := SCRATCH / f"output{suffixes[0]}", format=name)
            chosen_by = [one for one in suffixes if known.choose(None, f"a{one}") == name]
            found[case][name] = {
                "suffix": path.suffix,
                "chosen_by": chosen_by,
                "layout": now.layout(path),
            }
    return found


def demos():
    return {task: now.demo_run(*run(task, task)) for task in TASKS}


def recipes():
    return {path.stem: path.read_text("utf-8") for path in sorted(ROOT.glob("recipes/*.toml"))}


def keys_of(kind, prefix=""):
    """Each key by its path for `--set`, where `#` is an entry of a list of tables."""
    for field in dataclasses.fields(kind):
        hint, key = get_type_hints(kind)[field.name], prefix + field.name
        if get_origin(hint) in (Union, types.UnionType):
            hint = get_args(hint)[0]
        inner = get_args(hint)[0] if get_origin(hint) is tuple else hint
        if dataclasses.is_dataclass(inner):
            yield from keys_of(inner, key + ("." if inner is hint else ".#."))
            continue
        facts = {}
        if field.default is not dataclasses.MISSING:
            facts["default"] = field.default
        elif field.default_factory is not dataclasses.MISSING:
            facts["default"] = field.default_factory()
        if get_origin(inner) is Literal:
            facts["choices"] = get_args(inner)
        yield key, facts


def trial(task, key, values):
    """A released recipe and a `--set` of this key that the release accepts, if there is any."""
    texts = {name: text for name, text in recipes().items() if name.startswith(task)}
    for value, name, entry in product(values, texts, range(1, 12 if "#" in key else 2)):
        override = f"{key.replace('#', str(entry))}={value}"
        if entry <= len(tomllib.loads(texts[name])["data"]) and not now.refusal(
            SCRATCH, name, texts[name], override
        ):
            return [[name, override]]
    print(f"{task}: no trial of {key} with {values[0]}")
    return []


def recipe_keys():
    """A key with no default is required, so the released recipes try it already."""
    shared = dict(keys_of(resolve_name("mircrf.experiments.evaluation:Evaluation")))
    found = {}
    for task in TASKS:
        experiment = resolve_name(f"mircrf.experiments.{task}.experiment")
        keys = found[task] = dict(keys_of(experiment.Recipe))
        for key, facts in keys.items():
            facts["trials"] = []
            for choice in facts.get("choices", ()):
                facts["trials"] += trial(task, key, [json.dumps(choice)])
            if "default" in facts and "choices" not in facts:
                default = [] if facts["default"] is None else [json.dumps(facts["default"])]
                facts["trials"] += trial(task, key, default + EXAMPLES)
        for name in experiment.EVALUATION:
            key = f"evaluation.{name}"
            keys[key] = shared[name] | {"trials": trial(task, key, [EVALUATION[name]])}
    return found


def as_text(document):
    """JSON with each innermost list or table on one line."""
    text = json.dumps(document, indent=1, ensure_ascii=False)
    innermost = r"[\[{]\n(?:.*[^\[{\n]\n)*? *[\]}]"
    return re.sub(innermost, lambda match: re.sub(r"\n *", "", match[0]), text) + "\n"


if __name__ == "__main__":
    head = subprocess.check_output(["git", "rev-parse", "HEAD"], cwd=ROOT, text=True)
    if not head.startswith(RELEASE) or ROOT not in Path(now.mircrf.__file__).parents:
        sys.exit(f"this runs only in a checkout of {RELEASE}")
    SCRATCH = Path(sys.argv[1]).absolute()
    SCRATCH.mkdir(parents=True, exist_ok=True)
    makers = (models, front_ends, answers, formats, demos, recipes, recipe_keys)
    parts = {make.__name__: make for make in makers}
    parts |= {"names": now.public_names, "commands": now.commands}
    for part in sys.argv[2:] or parts:
        if document := parts[part]():
            (STORED / f"{part}.json").write_text(as_text(document), "utf-8")
