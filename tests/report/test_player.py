import shutil

import pytest

from mircrf import transcribe_chords
from mircrf.io.segments import read_chords
from tests.sounds import DEMO, DEMO_LABELS, labels_of

pytestmark = pytest.mark.browser
TITLE = "<b onclick=x>Tom & Jo $song <!--<script>"


@pytest.fixture(scope="module")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not shutil.which("chromium"):
        pytest.skip("chromium is not on the PATH")
    with api.sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=shutil.which("chromium"))


@pytest.fixture(scope="module")
def html(browser, cli, tmp_path_factory):
    folder = tmp_path_factory.mktemp("player")
    (folder / "ref.lab").write_text(DEMO_LABELS.read_text().replace("D:min", "D:maj"))
    audio = shutil.copy(DEMO, folder / f"{TITLE}.ogg")
    transcribe_chords(DEMO).save(folder / "score.mid")
    options = ["--reference", "ref.lab", "--score", "score.mid", "-o", "a.html"]
    assert cli("view", audio, *options, cwd=folder).returncode == 0
    return folder / "a.html"


@pytest.fixture
def page(browser, html):
    page, problems = browser.new_page(viewport={"width": 900, "height": 700}, offline=True), []
    page.on("pageerror", lambda error: problems.append(error))
    page.on("console", lambda note: note.type == "error" and problems.append(note.text))
    page.goto(html.as_uri())
    wait_until(page, "audio.readyState > 1")
    yield page
    page.close()
    assert not problems


def wait_until(page, condition):
    """Playwright's own waiting needs `eval`, which the page forbids."""
    for _ in range(300):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never true: {condition}")


def sheet(page):
    return page.locator(".bar button").all_inner_texts()


def downloaded(page, button):
    with page.expect_download() as download:
        page.get_by_role("button", name=button).click()
    return download.value.path()


def test_shows_the_title_as_text_and_the_chords_in_bars(page):
    assert page.title() == page.locator("h1").inner_text() == TITLE
    assert page.locator("#facts").inner_text() == "F major · 100 bpm"
    assert " F C/E Dm Bb Gm7 " in f" {' '.join(sheet(page))}"
    assert page.evaluate("audio.duration") == pytest.approx(20.4, abs=0.1)


def test_a_click_seeks_and_the_sheet_follows_playback(page):
    page.get_by_role("button", name="C/E").click()
    assert page.evaluate("audio.currentTime") == pytest.approx(3.0, abs=0.1)
    page.keyboard.press("Space")
    wait_until(page, "document.querySelector('.present').textContent === 'Dm'")


def test_keys_step_and_loop_a_bar_at_the_chosen_speed(page):
    page.get_by_role("button", name="C/E").click()
    page.keyboard.press("ArrowRight")
    page.keyboard.press("l")
    page.get_by_label("Speed").select_option("80%")
    page.get_by_label("Position").fill("7.5")
    page.get_by_role("button", name="Play").click()
    wait_until(page, "audio.currentTime < 7")
    assert page.evaluate("[audio.currentTime > 5.3, audio.playbackRate]") == [True, 0.8]


def test_a_correction_under_transposition_downloads_at_sounding_pitch_and_fixes(page):
    page.get_by_label("Transpose").fill("2")
    assert {"G", "D/F#", "Em"} <= set(sheet(page))
    page.get_by_role("button", name="Em", exact=True).click()
    page.keyboard.press("e")
    page.keyboard.type("Hm\n")
    assert "not a chord name" in page.get_by_role("alert").inner_text()
    page.locator("#name").fill("Em7/G")
    page.keyboard.press("Enter")
    assert "Em7/G" in sheet(page)
    fixes = downloaded(page, "Download corrections")
    assert labels_of(read_chords(fixes)) == ["D:min7/b3"]
    everything = read_chords(downloaded(page, "Download all chords"))
    assert labels_of(everything) == labels_of(transcribe_chords(DEMO, fix=fixes))


def test_marks_where_the_reference_differs(page):
    def colour_at(seconds):
        page.get_by_label("Position").fill(seconds)
        pixel = "pen.getImageData(0.3 * canvas.width + 8, canvas.height - 4, 1, 1).data"
        return page.evaluate(f"[...{pixel}].slice(0, 3)")

    assert colour_at("6.5") == [0xF5, 0xA3, 0x9D]
    assert colour_at("9") == [0xEE, 0xF1, 0xF5]


def test_the_piano_roll_has_the_notes_of_the_moment(page):
    sounding = "song.notes.filter(([start, end]) => start < 6.5 && 6.5 < end).map((n) => n[2] % 12)"
    assert set(page.evaluate(sounding)) == {2, 5, 9}


def test_fits_a_phone(page):
    page.set_viewport_size({"width": 360, "height": 640})
    page.get_by_label("Show").select_option("chromagram")
    assert page.evaluate("document.documentElement.scrollWidth") == 360
