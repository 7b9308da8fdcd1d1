import pytest

from mircrf.music.key import Key
from tests.sounds import write_song


@pytest.fixture(scope="session")
def songs(tmp_path_factory):
    """Eight short labelled recordings, each in its own key. Tests must not change them."""
    folder = tmp_path_factory.mktemp("songs")
    for shift in range(8):
        chords = ["C:maj", "A:min", "D:min", "G:maj", "E:min"][: 4 + shift % 2]
        write_song(folder / f"{shift}.wav", [Key(shift).spell(c, shift) for c in chords], 1.5)
    return folder
