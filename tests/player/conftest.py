import shutil

import pytest


@pytest.fixture(scope="session")
def browser():
    api = pytest.importorskip("playwright.sync_api")
    if not (chromium := shutil.which("chromium")):
        pytest.skip("chromium is not on the PATH")
    with api.sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=chromium, args=["--disable-gpu"])
        yield browser
        browser.close()


@pytest.fixture
def tab(browser):
    """An empty page, whose scripts must raise nothing and try nothing that it forbids."""
    page = browser.new_page(viewport={"width": 1100, "height": 760}, reduced_motion="reduce")
    problems = []

    def note(message):
        if message.type == "error" and "Failed to load resource" not in message.text:
            problems.append(message.text)

    page.on("pageerror", lambda error: problems.append(error.stack))
    page.on("console", note)
    yield page
    page.close()
    assert not problems
