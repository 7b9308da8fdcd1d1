"""What the first release did, it still does. Things may be added; none may change or go.

The files in stored/ stand for what users have, so never make them again to pass a test.
"""

import json

import numpy as np
import pytest

from tests.frozen import observations as now
from tests.frozen.observations import STORED, TASKS


def stored(name):
    return json.loads((STORED / f"{name}.json").read_text("utf-8"))


def changes(old, new, tolerance=0.0, place=""):
    """Each way in which `new` breaks with `old`. The name of a list says how it may grow."""
    name = place.rpartition("/")[2]
    if isinstance(old, dict) and isinstance(new, dict):
        yield from (f"{place}/{key} is gone" for key in old if key not in new)
        for key in old.keys() & new.keys():
            yield from changes(old[key], new[key], tolerance, f"{place}/{key}")
    elif name == "keys" and all(isinstance(key, str) for key in old):
        yield from (f"{place}: {key} is gone" for key in old if key not in new)
    elif name == "required":
        yield from (f"{place}: {key} is now required" for key in new if key not in old)
    elif name in ("positional", "columns"):
        if new[: len(old)] != old:
            yield f"{place}: {new} does not start with {old}"
    elif isinstance(old, list) and isinstance(new, list) and len(old) == len(new):
        for index, pair in enumerate(zip(old, new, strict=True)):
            yield from changes(*pair, tolerance, f"{place}/{index}")
    elif new != (pytest.approx(old, abs=tolerance) if isinstance(old, float) else old):
        yield f"{place}: {old!r} became {new!r}"


def assert_holds(old, new, tolerance=0.0):
    found = sorted(changes(old, new, tolerance))
    assert not found, "\n".join(found)


@pytest.mark.parametrize("name", now.FRONT_ENDS)
def test_front_ends_give_the_same_arrays(name):
    arrays = now.front_end(name)
    with np.load(STORED / "front_ends.npz") as file:
        frozen = {key: file[key] for key in file if key.startswith(f"{name}.")}
    assert frozen
    for key, old in frozen.items():
        if key.endswith(".shape"):
            assert arrays[key].tolist() == old.tolist(), key
        elif key.endswith(".mean"):  # of every frame, since thinning misses rare events
            np.testing.assert_allclose(arrays[key], old, rtol=5e-3, atol=1e-4, err_msg=key)
        else:
            # Rounding may tip a threshold or a maximum, so a rare value may be far off.
            close = np.abs(arrays[key] - old) <= 2e-3 * np.abs(old).mean(axis=0) + 1e-4
            assert close.mean() >= 0.995, key


@pytest.mark.filterwarnings("ignore:.*does not seem to be a recording")  # to the smallest models
@pytest.mark.parametrize("case", stored("answers"))
def test_models_give_the_same_answers(case):
    assert_holds(stored("answers")[case], now.plain(now.result(case)), tolerance=0.01)


@pytest.mark.parametrize("case", stored("formats"))
def test_formats_keep_their_extensions_columns_and_keys(case, tmp_path):
    for name, old in stored("formats")[case].items():
        now.result(case).save(named := tmp_path / f"{name}{old['suffix']}", format=name)
        if (case, name) == ("chords-on-beats", "musicxml"):
            # The demo's bass notes are natural, and an alteration of 0 was printed as C/E♮.
            old["layout"]["keys"].remove("bass-alter")
        assert_holds({name: old["layout"]}, {name: now.layout(named)})
        for suffix in old["chosen_by"]:
            now.result(case).save(path := tmp_path / f"unnamed{suffix}")
            assert_holds({suffix: old["layout"]}, {suffix: now.layout(path)})


def test_public_names_keep_their_signatures_and_members():
    assert_holds(stored("names"), now.public_names())


def test_commands_keep_their_arguments_flags_and_defaults():
    assert_holds(stored("commands"), now.commands())


@pytest.mark.parametrize("task", TASKS)
def test_demo_recipes_give_the_same_results(task, demo_run):
    run = demo_run(task)
    assert_holds(stored("demos")[task], now.demo_run(run.printed, run.folder), tolerance=0.02)


@pytest.mark.parametrize("task", TASKS)
def test_released_recipes_and_keys_are_accepted(task, tmp_path):
    texts = {name: text for name, text in stored("recipes").items() if name.startswith(task)}
    trials = [[name] for name in texts]
    trials += [trial for key in stored("recipe_keys")[task].values() for trial in key["trials"]]
    refusals = [now.refusal(tmp_path, name, texts[name], *keys) for name, *keys in trials]
    assert list(filter(None, refusals)) == []
    # Reaching the data shows something only if the keys are checked first.
    for name, text in texts.items():
        assert "misspelt" in (now.refusal(tmp_path, name, text, "misspelt=1") or ""), name
