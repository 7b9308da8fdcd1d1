from functools import cache

import pytest

from mircrf.synthesis.sines import synthesise
from tests.datasets import miniatures


@pytest.fixture(scope="session")
def copy_of(tmp_path_factory):
    """The miniature of a layout, unpacked some way below the folder. It is not to be changed."""

    @cache
    def copy_of(layout):
        folder = tmp_path_factory.mktemp(layout)
        getattr(miniatures, layout)(folder / "unpacked here")
        return folder

    return copy_of


@pytest.fixture
def without_fluidsynth(monkeypatch, tmp_path):
    """Our own synthesiser stands in, wherever a recipe renders."""

    def render(notes, font, *, rate, rng=None):
        return synthesise(notes, rate=rate)

    monkeypatch.setattr("mircrf.synthesis.takes.render", render)
    for font in ("TimGM6mb.sf2", "FluidR3_GM.sf2"):
        (tmp_path / font).touch()
    monkeypatch.setattr("mircrf.synthesis.rendering._SYSTEM_FONT_FOLDERS", (tmp_path,))
