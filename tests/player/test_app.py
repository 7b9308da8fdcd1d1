"""The whole path through the app, in Chromium."""

import mido
import pytest

from mircrf import Sound, analyse_song
from tests.player.using import (
    MARKUP,
    PHONE,
    axe_violations,
    charted_bars,
    downloaded,
    go_to_bar,
    headings,
    press,
    running_app,
    shown_bars,
    type_chord,
    type_keys,
    wait_until,
)
from tests.sounds import DEMO

pytestmark = pytest.mark.browser


def drop(page, name, content):
    script = """([name, bytes]) => {
        const dataTransfer = new DataTransfer();
        dataTransfer.items.add(new File([new Uint8Array(bytes)], name));
        document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true }));
    }"""
    page.evaluate(script, [name, content])


def test_from_a_dropped_file_through_each_correction_to_a_killed_server(tab, tmp_path):
    page, sound, stages = tab, Sound(DEMO), []

    def saved():
        """The song as the commands make it from the file, which the page must show."""
        [fix] = tmp_path.glob("*/corrections.json")
        song = analyse_song(sound, fix=fix)
        assert shown_bars(page) == charted_bars(song)
        assert headings(page) == [bar.section for bar in song._chart.bars if bar.section]
        return song

    with running_app(tmp_path, "--limit", 1) as app:
        page.goto(app.url)
        drop(page, "large.wav", 2**20 + 1)
        assert "limit of 1 MiB" in page.locator("#problem:not(:empty)").inner_text()
        drop(page, "notes.mp3", list(b"not a song at all"))
        assert "notes.mp3: not audio" in page.locator("#problem:not(:empty)").inner_text()
        page.expose_function("note", lambda stage: stages.append(stage))
        page.evaluate("""new MutationObserver((all) => all.map((m) => note(m.addedNodes[0].data)))
            .observe(byId("stage"), { childList: true })""")
        page.locator("#file").set_input_files(
            {"name": f"{MARKUP}.ogg", "mimeType": "audio/ogg", "buffer": DEMO.read_bytes()}
        )
        page.wait_for_url(f"{app.url}*/")
        wait_until(page, "audio.readyState > 1")
        assert {"Reading the sound", "Finding the chords"} <= set(stages)
        assert page.locator("h1").text_content() == MARKUP
        assert (original := shown_bars(page)) == charted_bars(analyse_song(sound))

        go_to_bar(page, 3)
        type_chord(page, "Dm9")
        assert charted_bars(saved())[2] == "Dm9"
        type_keys(page, "Control+z")
        assert charted_bars(saved()) == original
        press(page, "Redo")
        page.get_by_label("Name of the section").fill("Intro")
        press(page, "Rename")
        go_to_bar(page, 5)
        page.get_by_label("Name of the section").fill("Hook")
        press(page, "Start here")
        press(page, "Later")
        assert saved()._chart.bars[5].section == "Hook"
        page.get_by_label("Key heard").select_option("D minor")
        type_keys(page, "Escape")
        assert saved().key == "D minor"
        assert "D minor" in page.locator("#facts").inner_text()
        press(page, "Double")
        assert saved().tempo == pytest.approx(200, abs=3)
        press(page, "Halve")
        assert saved().tempo == pytest.approx(100, abs=2)
        page.get_by_label("Tempo", exact=True).fill("9000")
        type_keys(page, "Enter", "Escape")
        assert "Nothing was changed" in page.get_by_role("status").inner_text()
        go_to_bar(page, 2)
        type_keys(page, ".", ".", "1")
        assert any(abs(beat.time - 4.2) < 0.1 and beat.position == 1 for beat in saved().beats)
        press(page, "Remove 1 at 0:04")
        page.get_by_label("Metre").select_option("3/4")
        type_keys(page, "Escape")
        assert saved().time_signature == "3/4"
        press(page, "Undo")

        press(page, "Options")
        words = {"name": "a.lrc", "mimeType": "text/plain", "buffer": b"[00:03.00]<i>la</i>"}
        page.locator("#lyrics").set_input_files(words)
        assert page.locator(".words").inner_text() == "<i>la</i>"
        press(page, "Capo: up")
        assert "Capo: 1" in downloaded(page, "Download Text").read_text("utf-8")
        assert mido.MidiFile(downloaded(page, "Download MIDI")).length > 18
        press(page, "Capo: down")
        corrected = shown_bars(page)
    type_chord(page, "E")
    assert "does not answer" in page.get_by_role("status").inner_text()

    with running_app(tmp_path) as app:
        page.set_viewport_size(PHONE)
        page.goto(app.url)
        assert page.evaluate("document.documentElement.scrollWidth") == PHONE["width"]
        assert axe_violations(page) == []
        assert MARKUP in page.get_by_role("listitem").inner_text()
        page.get_by_role("link", name="D minor").press("Enter")
        page.wait_for_url(f"{app.url}*/")
        assert charted_bars(saved()) == corrected
        assert page.locator(".words").inner_text() == "<i>la</i>"
        page.get_by_role("link", name="Your songs").click()
        page.once("dialog", lambda question: question.accept())
        with page.expect_navigation():
            page.get_by_role("button", name="Remove").click()
        assert not list(tmp_path.iterdir())
