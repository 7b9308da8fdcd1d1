"""What the app's server answers, refuses and keeps."""

import io
import json
import shutil
import socket
from urllib.parse import urlsplit

import numpy as np
import pytest
import soundfile

from mircrf.errors import InputError
from mircrf.io.corrections import Corrections
from mircrf.player.library import Library
from mircrf.player.server import Server
from tests.player.using import MARKUP, charted_bars, given_in, running_app
from tests.sounds import DEMO, ROOT

PIN = {"chords": [{"start": 5.4, "end": 7.8, "label": "D:min9"}]}


@pytest.fixture(scope="module")
def app(tmp_path_factory):
    folder = tmp_path_factory.mktemp("app")
    (folder / "outside.txt").write_text("not the library's")
    with running_app(folder / "library", "--limit", 2) as app:
        yield app


@pytest.fixture(scope="module")
def song(app):
    song, news = app.add(f"../../{MARKUP}.ogg", DEMO.read_bytes())
    assert news[0] == {"stage": "sound"} and news[-1] == {"done": True}
    return song


def change(before, after):
    return json.dumps({"before": before, "after": after})


def test_it_listens_on_loopback_only_with_a_new_token_each_time(tmp_path):
    first, second = (Server(Library(tmp_path), 0, 1) for _ in range(2))
    for server in (first, second):
        [listening] = server._sockets
        assert listening.getsockname()[0] == "127.0.0.1"
        listening.close()
    assert first.token != second.token and len(first.token) >= 32


def test_it_answers_only_its_own_page(app, song):
    own = urlsplit(app.url)
    requests = [("GET", ""), ("GET", f"{song}/"), ("GET", f"{song}/chart?format=json")]
    requests += [("POST", "songs?name=a.wav"), ("POST", f"{song}/analysis"), ("DELETE", f"{song}/")]
    requests += [("PUT", f"{song}/corrections"), ("PUT", f"{song}/lyrics")]
    stranger = f"elsewhere.invalid:{own.port}"
    for method, path in requests:
        refusals = [
            app.ask(method, f"/{path}"),
            app.ask(method, f"{own.path[:-2]}/{path}"),
            app.ask(method, path, Host=stranger, Origin=f"http://{stranger}"),
            app.ask(method, path, Origin=f"http://{stranger}"),
            app.ask(method, path, Origin=f"http://127.0.0.1:{own.port + 1}"),
            app.ask(method, path, Origin="null"),
            *([app.ask(method, path, Origin=None)] if method != "GET" else []),
        ]
        assert {status for status, _ in refusals} == {403}, (method, path)
        assert not any(own.path[1:-1] in text for _, text in refusals)
    assert app.ask("GET", f"{song}/", Origin=None, Host=f"localhost:{own.port}")[0] == 200


def test_no_path_or_name_leads_out_of_the_library(app, song):
    for path in ("../outside.txt", "%2e%2e/outside.txt", f"{song}/../../outside.txt", "../"):
        assert app.ask("GET", path) == (404, "There is no such page.")
    assert app.ask("GET", f"{song}/audio.ogg")[0] == 404
    assert app.ask("DELETE", "0123456789abcdef/") == (400, "That song is not in the library.")
    assert sorted(path.name for path in app.library.parent.iterdir()) == ["library", "outside.txt"]
    assert (app.library / song / "audio.ogg").read_bytes() == DEMO.read_bytes()


def test_titles_stay_text_and_the_page_may_fetch_from_nowhere_else(app, song):
    for path in ("", f"{song}/"):
        text = app.ask("GET", path)[1]
        assert "<b onclick" not in text
        assert "default-src 'none'" in text and "connect-src 'self';" in text
    assert given_in(text)["song"]["title"] == MARKUP


def test_too_large_an_upload_is_refused_before_any_of_it_is_sent(app):
    status, text = app.ask("POST", "songs?name=a.wav", Content_Length=str(2 * 2**20 + 1))
    assert (status, text) == (413, "The file is larger than the limit of 2 MiB.")
    assert app.ask("POST", "songs?name=a.wav", Transfer_Encoding="chunked")[0] == 411


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("empty.mp3", b"", "empty.mp3: the file is empty"),
        ("zeros.mp3", bytes(2 * 2**20), "zeros.mp3: not audio"),
        ("list.m3u8", b"#EXTM3U\n#EXTINF:1,\n../../outside.txt\n", "list.m3u8: "),
    ],
    ids=["empty", "zeros", "playlist"],
)
def test_a_bad_file_gets_a_message_and_is_not_kept(app, song, name, content, cause):
    _, news = app.add(name, content)
    assert news[-1]["error"].startswith(cause)
    assert [path.name for path in app.library.iterdir()] == [song]


def test_corrections_are_saved_only_if_sound_and_up_to_date(app, song):
    path, file = f"{song}/corrections", app.library / song / "corrections.json"
    status, text = app.ask("PUT", path, change({}, PIN))
    assert status == 200 and "D:min9" in json.loads(text)["bars"][2]["chords"]
    for body, cause in [
        (change({}, {}), "another window"),
        (change(PIN, {"chords": [[1, 2, "H"]]}), "not a chord name"),
        (change(PIN, {"bpm": 9000}), "bpm"),
        (change(PIN, str(file)), "in JSON"),
        ("[", "in JSON"),
    ]:
        status, text = app.ask("PUT", path, body)
        assert status == 400 and cause in text
    assert Corrections.of(file) == Corrections.of(PIN)
    assert app.add("renamed.ogg", DEMO.read_bytes())[0] == song
    assert given_in(app.ask("GET", f"{song}/")[1])["song"]["corrections"]["chords"] == PIN["chords"]


def test_one_correction_mends_the_same_bar_where_the_music_returns(tmp_path):
    samples, rate = soundfile.read(DEMO)
    soundfile.write(
        wav := io.BytesIO(), np.tile(samples[: round(19.2 * rate)], 3), rate, format="WAV"
    )
    library = Library(tmp_path)
    song = library.add("thrice.wav", wav)
    before = charted_bars(library.open(song).song)
    after = charted_bars(library.correct(song, {}, {"chords": [(5.4, 7.8, "Dm7")]}))
    assert before.count("Dm") == 3
    assert after == ["Dm7" if bar == "Dm" else bar for bar in before]


def test_bad_lyrics_and_options_are_named(app, song):
    status, text = app.ask("PUT", f"{song}/lyrics", "no times here")
    assert status == 400 and text.startswith("lyrics.lrc: no timed lyrics")
    assert not (app.library / song / "lyrics.lrc").exists()
    for query, cause in {"doc": "unknown format", "sheet&capo=x": "whole numbers"}.items():
        status, text = app.ask("GET", f"{song}/chart?format={query}")
        assert status == 400 and cause in text


def test_a_library_of_the_first_format_opens_and_damage_loses_nothing(tmp_path):
    [folder] = shutil.copytree(ROOT / "tests/player/library-1", tmp_path / "library").iterdir()
    shutil.copy(DEMO, folder / "audio.ogg")
    library = Library(folder.parent)
    assert [(one["title"], one["key"]) for one in library.songs()] == [("Demo", "F major")]
    song = library.open(folder.name).song
    assert (song.title, song._chart.bars[2].chords[0]) == ("Demo", "D:min9")
    (folder / "corrections.json").write_text('{"chords": [')
    with pytest.raises(InputError, match=r"corrections\.json, line 1"):
        Library(folder.parent).open(folder.name)
    (folder / "about.json").write_text('{"format_version": 2}')
    with pytest.raises(InputError, match="newer mircrf"):
        library.open(library.songs()[0]["id"])
    assert len(list(folder.iterdir())) == 3


def test_a_port_that_is_taken_is_named(cli, tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        result = cli("app", "--no-browser", "--library", tmp_path, "--port", port)
    assert result.returncode == 1 and f"cannot listen on port {port}" in result.err
