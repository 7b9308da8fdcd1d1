import shutil
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest
from typer.testing import CliRunner

import mircrf
from mircrf import InputError, MircrfError, MircrfWarning, Sound
from mircrf.cli.app import make_app
from mircrf.features import FrontEnd
from mircrf.features import sound as module
from mircrf.features.sound import samples_of
from mircrf.io import audio
from tests.frozen.observations import DEMO_SCORE, plain
from tests.sounds import DEMO, ROOT, play


@pytest.fixture
def work(monkeypatch):
    """Lists each decoding, and the name of each front end that is run."""
    done, decode, extract = [], audio.decode, FrontEnd.__call__
    monkeypatch.setattr(audio, "decode", lambda *given: done.append("decode") or decode(*given))
    monkeypatch.setattr(
        FrontEnd, "__call__", lambda one, x, **kw: done.append(one.name) or extract(one, x, **kw)
    )
    return done


def every_answer(song):
    results = [
        mircrf.transcribe_chords(song),
        mircrf.track_beats(song),
        mircrf.classify_instruments(song),
        mircrf.classify_instruments(song, model=ROOT / "tests/instruments/stored/classic-1.model"),
        mircrf.align_score(song, DEMO_SCORE),
        mircrf.predict_tags(song, model=ROOT / "tests/tags/stored/tags-1.model"),
        mircrf.track_emotion(song, model=ROOT / "tests/emotion/stored/chain-1.model"),
    ]
    return results[0]._title, plain(results)


def test_every_task_answers_as_for_the_file_which_is_decoded_once(work):
    song = Sound(DEMO)
    first, again = every_answer(song), every_answer(song)
    assert work == ["decode", "chords", "rhythm", "solo", "solo", "semitones", "mood"]
    assert first == again == every_answer(DEMO)


@pytest.mark.parametrize("words", [["chords", "-o", "x.txt", "--format", "sheet"], ["view"]])
def test_commands_decode_once(words, work, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    assert CliRunner().invoke(make_app(), [*words, str(DEMO)]).exit_code == 0
    assert sorted(work) == ["chords", "decode", "rhythm"]


@pytest.mark.parametrize("path", [DEMO, ROOT / "tests/io/recordings/audio-chained-two-rates.ogg"])
@pytest.mark.parametrize("in_memory", [0, 70_000, 2**24])
def test_samples_outlive_the_file_wherever_they_are_kept(path, in_memory, tmp_path, monkeypatch):
    monkeypatch.setattr(module, "_SAMPLES_IN_MEMORY", in_memory)
    song, rates = Sound(shutil.copy(path, tmp_path / "a.ogg")), [11025, 16000, 22050]
    (tmp_path / "a.ogg").unlink()
    assert sum(len(block) for _, block in song._blocks) <= in_memory
    with ThreadPoolExecutor() as pool:
        for rate, samples in zip(rates, pool.map(samples_of, [song] * 3, rates), strict=True):
            np.testing.assert_array_equal(samples, audio.load_audio(path, None, rate=rate))


def test_an_array_is_copied():
    song = Sound(samples := play(["G:maj"]), 22050)
    samples[:] = 0
    assert [chord.label for chord in mircrf.transcribe_chords(song)] == ["G:maj"]


def test_mistakes_are_named(tmp_path, monkeypatch):
    with pytest.raises(InputError, match=r"absent\.mp3"):
        Sound(tmp_path / "absent.mp3")
    with pytest.raises(InputError, match="holds no audio"):
        Sound(np.zeros(0), 8000)
    with pytest.raises(InputError, match="a Sound knows"):
        mircrf.track_beats(Sound(DEMO), sr=8000)
    with pytest.warns(MircrfWarning, match="samples: silent"):
        mircrf.track_beats(Sound(np.zeros(8000), 8000))
    monkeypatch.setattr(module, "_SAMPLES_IN_MEMORY", 0)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "absent"))
    with pytest.raises(MircrfError, match="cannot write a temporary file"):
        Sound(DEMO)
