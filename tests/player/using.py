"""What the tests do as a user would: run the app, and read and work a page."""

import http.client
import json
import os
import subprocess
import sys
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple
from urllib.parse import quote, urlsplit

import pytest

from mircrf.music.chord_symbol import symbol_parts

MARKUP = "<b onclick=x>Tom & Jo $given <!--<script>"
PHONE = {"width": 360, "height": 640}
_SIGNS = str.maketrans("♭♯", "b#")


class App(NamedTuple):
    process: subprocess.Popen
    url: str
    library: Path

    def ask(self, method, path, body=None, **headers):
        """The status and the text. A `path` is below the token unless it starts with a slash."""
        own = urlsplit(self.url)
        headers = {"Origin": f"http://{own.netloc}"} | headers
        connection = http.client.HTTPConnection(own.netloc, timeout=120)
        target = path if path.startswith("/") else own.path + path
        connection.request(
            method, target, body, {k.replace("_", "-"): v for k, v in headers.items() if v}
        )
        with connection.getresponse() as response:
            return response.status, response.read().decode(errors="replace")

    def add(self, name, content):
        """The song's id, and the news of its analysis."""
        status, answer = self.ask("POST", f"songs?name={quote(name)}", content)
        assert status == 200, answer
        song = json.loads(answer)["id"]
        lines = self.ask("POST", f"{song}/analysis")[1].splitlines()
        return song, [json.loads(line) for line in lines]


@contextmanager
def running_app(library, *options):
    command = [sys.executable, "-m", "mircrf", "app", "--no-browser", "--library", library]
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([*map(str, command), *map(str, options)], **pipes) as process:
        try:
            url = process.stdout.readline().strip()
            assert url, process.stderr.read()
            yield App(process, url, library)
        finally:
            process.kill()
        assert "Traceback" not in (errors := process.stderr.read()), errors


def given_in(page_text):
    return json.loads(page_text.split('type="application/json">')[1].split("</script>")[0])


def wait_until(page, condition):
    """Playwright's own waiting needs `eval`, which the page forbids."""
    for _ in range(600):
        if page.evaluate(condition):
            return
        page.wait_for_timeout(50)
    pytest.fail(f"never true: {condition}")


def press(page, name):
    page.get_by_role("button", name=name, exact=True).click()
    page.evaluate("globalThis.audio && edits.queue")


def type_keys(page, *keys):
    for key in keys:
        page.keyboard.press(key)
    page.evaluate("edits.queue")


def type_chord(page, name):
    page.keyboard.press("e")
    page.keyboard.type(name)
    type_keys(page, "Enter")


def go_to_bar(page, number):
    page.locator(f".chord[aria-label$=', bar {number}']").first.click(position={"x": 8, "y": 8})


def shown_bars(page, within="#sheet"):
    """The names in each bar."""
    script = "bars => bars.map(bar => [...bar.querySelectorAll('.name')].map(n => n.textContent))"
    found = page.locator(f"{within} .bar").evaluate_all(script)
    return [" ".join(names).translate(_SIGNS) for names in found]


def charted_bars(song):
    """The same of the printed chart, less the brackets that the page's raised figures replace."""
    chart = song._chart
    return [
        " ".join("".join(symbol_parts(bar.chords[n], bar.key, chart.numbers)) for n in bar.changes)
        for bar in chart.bars
    ]


def headings(page):
    return page.locator("#sheet h2").all_text_contents()


def downloaded(page, item):
    press(page, "Print or download")
    with page.expect_download() as download:
        page.get_by_role("button", name=item).click()
    return download.value.path()


def axe_violations(page):
    if not os.environ.get("AXE_CORE"):
        pytest.skip("AXE_CORE does not name axe-core's axe.min.js")
    if not page.evaluate("Boolean(globalThis.axe)"):
        page.evaluate(Path(os.environ["AXE_CORE"]).read_text("utf-8"))
    found = page.evaluate("axe.run({resultTypes: ['violations']}).then((all) => all.violations)")
    return [(rule["id"], [node["html"] for node in rule["nodes"][:3]]) for rule in found]
