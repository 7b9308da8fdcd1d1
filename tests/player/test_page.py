"""The page on its own, in Chromium."""

import re
import shutil
from itertools import product

import numpy as np
import pytest
import soundfile

from mircrf import Sound, analyse_song
from mircrf.io.corrections import Corrections
from mircrf.io.segments import read_chords
from mircrf.music.chord_symbol import SYMBOLS, symbol_parts
from mircrf.music.key import Key
from mircrf.player.page import song_page
from mircrf.song.fingering import shape
from mircrf.song.result import simplified
from tests.player.using import (
    MARKUP,
    PHONE,
    axe_violations,
    charted_bars,
    downloaded,
    go_to_bar,
    headings,
    press,
    shown_bars,
    type_chord,
    type_keys,
    wait_until,
)
from tests.sounds import DEMO, DEMO_LABELS, labels_of

pytestmark = pytest.mark.browser
BAR = 2.4  # seconds, in the demo piece
PARTS = [(0, 16, "Verse"), (16, 24, MARKUP), (24, 40, "Verse")]


def opened(tab, path):
    tab.context.set_offline(True)
    tab.goto(path.as_uri())
    wait_until(tab, "audio.readyState > 1")
    return tab


@pytest.fixture(scope="module")
def made(browser, tmp_path_factory):
    """The demo's eight bars five times over: the song, its sound and its page."""
    folder = tmp_path_factory.mktemp("page")
    samples, rate = soundfile.read(DEMO)
    eight_bars = samples[round(0.6 * rate) : -round(0.6 * rate)]
    soundfile.write(folder / "a.wav", np.tile(eight_bars, 5)[: -rate // 4], rate)
    (folder / "a.lrc").write_text("[00:38.50]<i>la</i> & so\n", "utf-8")
    truth = [chord for chord in read_chords(DEMO_LABELS) if chord.label != "N"]
    starts = 8 * BAR * np.arange(5) - 0.6
    fix = {
        "chords": [(max(c.start + t, 0), c.end + t, c.label) for t in starts for c in truth],
        "sections": [(first * BAR, stop * BAR, name) for first, stop, name in PARTS],
    }
    song = analyse_song(sound := Sound(folder / "a.wav"), fix=fix, lyrics=folder / "a.lrc")
    (folder / "a.html").write_text(song_page(song, sound), "utf-8")
    return song, sound, folder / "a.html"


@pytest.fixture
def page(tab, made):
    return opened(tab, made[2])


def test_the_page_is_the_chart_however_it_is_arranged(page, made):
    song = made[0]
    assert shown_bars(page) == charted_bars(song)
    assert shown_bars(page)[:8] == ["F", "C/E", "Dm", "Bb", "Gm7", "C7", "Bb C", "F"]
    assert page.locator("#facts").inner_text().split() == "Key F major Tempo 100 Time 4/4".split()  # noqa: SIM905
    assert headings(page) == ["Verse", MARKUP, "Verse"]
    assert page.locator(".words").first.inner_text().startswith("<i>la</i>")
    press(page, "Transpose: up")
    assert shown_bars(page) == charted_bars(song.arranged(transpose=1))
    page.locator("#easiest").click()
    assert shown_bars(page) == charted_bars(song.arranged(transpose=1, capo="auto"))
    assert "sounds in F♯ major" in page.locator("#facts").inner_text()
    page.get_by_label("Simpler chords").check()
    page.get_by_label("Names").select_option("roman")
    assert shown_bars(page)[:8] == ["I", "V", "vi", "IV", "ii", "V", "IV V", "I"]


def test_its_tables_name_every_chord_as_the_chart_does(page):
    keys = [Key(tonic, minor) for tonic in range(12) for minor in (False, True)]
    keys += map(Key.parse, ["Gb major", "C# major", "D# minor", "Ab minor"])
    choices = list(product(keys, range(12), SYMBOLS, ("", "/b3", "/3", "/5", "/b7"), range(12)))
    cases, expected = [], []
    for n in np.random.default_rng(0).choice(len(choices), 4000):
        key, root, quality, bass, shift = choices[n]
        label = f"{Key(root).tonic_name}:{quality}{bass}"
        is_simple, numbers = n % 5 == 0, ("", "nashville", "roman")[n // 12 % 3]
        played = (moved := key.transposed(shift)).spell(label, shift)
        played = simplified(played, moved) if is_simple else played
        cases.append(
            [label, str(key), {"transpose": shift, "simple": bool(is_simple), "numbers": numbers}]
        )
        expected.append(list(symbol_parts(played, moved, numbers)))
    name = "([label, key, options]) => Object.assign(state, options) && nameParts(label, {key})"
    names = page.evaluate(f"(cases) => cases.map({name})", cases)
    assert [row for row in zip(cases, names, expected, strict=True) if row[1] != row[2]][:5] == []


def test_the_present_and_next_chord_have_diagrams(page):
    def spoken():
        return [one.get_attribute("aria-label") for one in page.locator("#stage svg").all()]

    go_to_bar(page, 3)
    assert spoken() == [
        "Dm on the guitar: frets x x 0 2 3 1",
        "Bb on the guitar: frets x 1 3 3 3 1",
    ]
    assert page.locator("#next .caption").text_content() == "Next, in 4"
    page.get_by_label("Diagrams").select_option("piano")
    assert spoken()[1] == "Bb on the piano: B♭ D F"
    page.get_by_label("Diagrams").select_option("ukulele")
    press(page, "Capo: up")
    assert spoken()[1].endswith(" ".join(map(str, shape("A:maj", "ukulele").frets)))


def test_the_sheet_follows_the_music_with_lines_to_look_ahead(page):
    page.get_by_label("Position").fill(f"{20 * BAR - 0.3:g}")
    page.keyboard.press("Space")
    wait_until(page, "document.querySelector('.present .marks').textContent === '21'")
    page.keyboard.press("Space")
    ahead = page.locator("#sheet .bar").nth(32).bounding_box()
    assert ahead["y"] + ahead["height"] < page.locator("footer").bounding_box()["y"]
    assert (
        page.locator(".bar.present").bounding_box()["y"] > page.locator("main").bounding_box()["y"]
    )


def test_a_section_or_any_run_of_bars_loops_at_the_chosen_speed(page):
    def looped():
        return [page.locator(f"#run-{end} :checked").text_content() for end in ("first", "last")]

    press(page, "Loop Verse, from bar 25")
    assert looped() == ["25", "40"]
    page.get_by_label("Position").fill(f"{40 * BAR - 0.45:g}")
    press(page, "Play")
    wait_until(page, f"!audio.paused && now() < {25 * BAR}")  # round from the very end
    type_keys(page, "Space", "Escape")
    page.locator("#sheet .bar").nth(25).drag_to(page.locator("#sheet .bar").nth(28))
    assert looped() == ["26", "29"]
    go_to_bar(page, 2)
    type_keys(page, "ArrowRight", "Shift+ArrowRight", "l", "[", "[")
    assert looped() == ["3", "4"]
    page.get_by_label("Position").fill(f"{4 * BAR - 0.2:g}")
    assert page.locator("#next .name").inner_text() == "Dm"
    press(page, "Play")
    wait_until(page, f"now() < {3 * BAR}")
    assert page.evaluate(f"[now() > {2 * BAR - 0.1}, audio.playbackRate]") == [True, 0.9]


def test_a_bar_is_counted_in_and_then_every_beat_clicks(page):
    page.evaluate("""() => {
        const start = OscillatorNode.prototype.start;
        globalThis.heard = [];
        OscillatorNode.prototype.start = function (when) {
            const due = now() + (when - this.context.currentTime) * state.speed;
            heard.push([this.frequency.value > 1500, audio.paused, due]);
            start.call(this, when);
        };
    }""")
    go_to_bar(page, 2)
    page.get_by_label("Speed").select_option("125%")
    type_keys(page, "c", "m", "Space")
    wait_until(page, "heard.length > 8")
    accents, counted, times = zip(*page.evaluate("heard")[:9], strict=True)
    assert accents == (True, False, False, False) * 2 + (True,)
    assert counted == (True,) * 4 + (False,) * 5
    # A busy machine may make a click late, but never early.
    for delays in (
        np.array(some) - BAR - 0.6 * np.arange(len(some)) for some in (times[:4], times[4:])
    ):
        assert delays.min() == pytest.approx(0, abs=0.05)


def test_pitch_moves_the_sound_and_the_names_but_not_the_time(page):
    page.evaluate("""() => {
        const clock = new AudioContext({ sampleRate: 16000 });
        globalThis.ear = new AnalyserNode(clock, { fftSize: 8192, smoothingTimeConstant: 0 });
        clock.createMediaElementSource(audio).connect(ear).connect(clock.destination);
    }""")
    go_to_bar(page, 9)
    page.get_by_label("Pitch of the sound", exact=True).fill("3")
    page.keyboard.press("Enter")
    wait_until(page, "playback.ratio > 1 && audio.readyState > 1")
    assert page.evaluate("now()") == pytest.approx(8 * BAR, abs=0.05)
    assert page.evaluate("audio.duration / audio.playbackRate") == pytest.approx(95.75, abs=0.1)
    assert shown_bars(page)[:2] == ["Ab", "Eb/G"]
    press(page, "Play")
    page.evaluate("ear.context.resume()")
    wait_until(page, f"now() > {8 * BAR + 0.8}")
    decibels = page.evaluate("ear.getFloatFrequencyData(s = new Float32Array(4096)) ?? [...s]")
    pitches = np.round(69 + 12 * np.log2(np.arange(100, 600) * 16000 / 8192 / 440)).astype(int)
    chroma = np.bincount(pitches % 12, 10 ** (np.array(decibels[100:600]) / 10))
    triads = chroma + np.roll(chroma, -4) + np.roll(chroma, -7)
    assert triads.argmax() == 8  # A flat


def test_edits_touch_only_their_place_and_are_kept_undone_and_downloaded(page, made):
    sound = made[1]
    original = shown_bars(page)
    page.get_by_label("Transpose", exact=True).fill("2")
    go_to_bar(page, 3)
    type_chord(page, "Hm")
    assert "not a chord name" in page.get_by_role("alert").inner_text()
    page.get_by_label("Chord", exact=True).fill("Em7/G")
    type_keys(page, "Enter", "ArrowRight", ".")
    page.get_by_label("Change it for").select_option("beat")
    page.keyboard.press("Escape")
    type_chord(page, "n.c.")
    go_to_bar(page, 9)
    page.get_by_label("Name of the section").fill("Chorus")
    press(page, "Start here")
    press(page, "A bar earlier")
    type_keys(page, "Control+z", "Control+z")
    assert headings(page) == ["Verse", MARKUP, "Verse"]
    type_keys(page, "Control+Shift+z", "Control+y")
    page.reload()
    edited = [*original[:2], "Dm7/F", "Bb N.C. Bb", *original[4:]]
    assert shown_bars(page) == edited
    assert page.get_by_role("button", name="Loop Chorus, from bar 8").is_visible()
    again = analyse_song(sound, fix=downloaded(page, "Download corrections"))
    assert charted_bars(again) == edited
    assert [bar.section for bar in again._chart.bars if bar.section] == headings(page)
    assert labels_of(read_chords(downloaded(page, "Download all chords"))) == labels_of(
        again.chords
    )
    type_keys(page, "Control+z")
    assert shown_bars(page) == original
    type_keys(page, "1")
    assert len(Corrections.of(downloaded(page, "Download corrections")).downbeats) == 1


def test_it_prints_as_the_folded_chart_on_one_page(page, made):
    assert len(re.findall(rb"/Type /Page\b", page.pdf(format="A4"))) == 1
    page.emulate_media(media="print")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    lines = [line for block in made[0]._chart.blocks() for line in block.lines]
    bars = charted_bars(made[0])
    assert shown_bars(page, "#printed") == [bars[n] for x in lines for n in range(x.first, x.stop)]
    text = page.locator("body").inner_text()
    assert "\N{MULTIPLICATION SIGN}2" in text
    assert "bars 25\N{EN DASH}40 as 1\N{EN DASH}16" in text
    assert "Loop" not in text
    page.emulate_media(media="screen")
    go_to_bar(page, 10)
    type_chord(page, "E7")
    page.evaluate("dispatchEvent(new Event('beforeprint'))")
    assert shown_bars(page, "#printed") == [*bars[:9], "E7", *bars[10:]]


def test_the_tab_key_reaches_every_control_and_only_one_chord(page):
    page.keyboard.press("e")
    type_keys(page, "Escape", "ArrowDown")
    assert page.locator(":focus").get_attribute("aria-label") == "Gm7, bar 5"
    seen = "document.activeElement.ariaLabel ?? document.activeElement.id"
    stops = {page.keyboard.press("Tab") or page.evaluate(seen) for _ in range(32)}
    assert {"Play", "loop", "speed", "Position", "Chord", "downbeat", "double", "key"} <= stops
    assert page.locator(".chord:not([tabindex='-1'])").all_text_contents() == ["Gm7"]


@pytest.mark.parametrize("is_phone", [False, True])
def test_it_fits_and_is_accessible_in_light_and_dark(tab, made, is_phone):
    tab.set_viewport_size(PHONE if is_phone else tab.viewport_size)
    page = opened(tab, made[2])
    size = page.evaluate("[document.body.scrollWidth, document.body.scrollHeight]")
    assert size == list(page.viewport_size.values())
    for control in page.locator("#transport > :is(button, label)").all():
        box = control.bounding_box()
        assert box["x"] + box["width"] <= size[0] and box["y"] + box["height"] <= size[1]
    assert (
        page.locator("main").bounding_box()["height"]
        > 5 * page.locator(".bar").first.bounding_box()["height"]
    )
    assert axe_violations(page) == []
    press(page, "Dark theme")
    press(page, "Options" if is_phone else "Correct")
    type_keys(page, "Shift+ArrowRight")
    assert page.evaluate("getComputedStyle(document.body).colorScheme") == "dark"
    assert axe_violations(page) == []


def test_view_shows_a_reference_and_a_score_under_any_title(tab, cli, tmp_path):
    (tmp_path / "ref.lab").write_text(DEMO_LABELS.read_text().replace("D:min", "D:maj"))
    audio = shutil.copy(DEMO, tmp_path / f"{MARKUP}.ogg")
    analyse_song(DEMO).save(tmp_path / "score.mid")
    options = ["--reference", "ref.lab", "--score", "score.mid", "--capo", "3", "-o", "a.html"]
    assert cli("view", audio, *options, cwd=tmp_path).returncode == 0
    page = opened(tab, tmp_path / "a.html")
    assert page.title() == page.locator("h1").text_content() == MARKUP
    assert "D A/C# Bm G Em7" in " ".join(shown_bars(page))
    assert page.evaluate("audio.duration") == pytest.approx(20.4, abs=0.1)
    sounding = (
        "given.notes.filter(([start, end]) => start < 6.5 && 6.5 < end).map((n) => n[2] % 12)"
    )
    assert set(page.evaluate(sounding)) == {2, 5, 9}

    def colour_at(seconds):
        page.get_by_label("Position").fill(seconds)
        pixel = "pen.getImageData(0.3 * canvas.width + 8, canvas.height - 3, 1, 1).data"
        return "#" + bytes(page.evaluate(f"[...{pixel}].slice(0, 3)")).hex()

    page.get_by_label("Show").select_option("chromagram")
    assert [colour_at("6.5"), colour_at("9")] == page.evaluate("['wrong', 'paper'].map(colour)")


@pytest.mark.filterwarnings("ignore:.*silent")
def test_silence_has_a_page_too(tab, tmp_path):
    sound = Sound(np.zeros(44100), 22050)
    (tmp_path / "a.html").write_text(song_page(analyse_song(sound), sound), "utf-8")
    page = opened(tab, tmp_path / "a.html")
    assert shown_bars(page) == ["N.C."]
    assert page.get_by_role("button", name="Click").is_disabled()
    type_chord(page, "Am")
    assert shown_bars(page) == ["Am"]
