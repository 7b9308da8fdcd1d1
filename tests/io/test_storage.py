import io
import zipfile
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError, MircrfError
from mircrf.storage.archive import read_archive, write_archive
from mircrf.storage.atomic import atomic_writer, write_text


def test_an_interrupted_write_leaves_the_old_file_and_nothing_else(tmp_path):
    write_text(tmp_path / "a", "old")
    with pytest.raises(KeyboardInterrupt), atomic_writer(tmp_path / "a") as stream:
        stream.write(b"new")
        raise KeyboardInterrupt
    assert {path.name: path.read_text() for path in tmp_path.iterdir()} == {"a": "old"}


def test_a_failed_write_names_the_file(tmp_path):
    write_text(tmp_path / "file", "")
    with pytest.raises(MircrfError, match=r"a\.lab: cannot write"):
        write_text(tmp_path / "file/a.lab", "text")


@pytest.fixture
def archive(tmp_path):
    write_archive(tmp_path / "a", {"x": [1]}, {"w": np.eye(2)}, kind="thing", version=2)
    return tmp_path / "a"


def test_an_archive_opens_in_later_releases(archive):
    header, arrays = read_archive(archive, kind="thing", version=3)
    assert (header["x"], header["format_version"]) == ([1], 2)
    np.testing.assert_array_equal(arrays["w"], np.eye(2))


def test_refuses_another_kind_and_a_newer_version(archive):
    with pytest.raises(InputError, match="holds a thing, not a model"):
        read_archive(archive, kind="model", version=2)
    with pytest.raises(InputError, match="newer"):
        read_archive(archive, kind="thing", version=1)


def test_refuses_pickled_arrays(archive):
    pickled = io.BytesIO()
    np.save(pickled, np.array([{}], dtype=object))
    with zipfile.ZipFile(archive, "a") as opened:
        opened.writestr("objects.npy", pickled.getvalue())
    with pytest.raises(InputError, match="damaged"):
        read_archive(archive, kind="thing", version=2)


def test_refuses_a_truncated_archive(archive):
    archive.write_bytes(archive.read_bytes()[:-30])
    with pytest.raises(InputError, match="damaged"):
        read_archive(archive, kind="thing", version=2)


def test_refuses_compression_whose_output_cannot_be_bounded(archive):
    with zipfile.ZipFile(archive, "a") as opened:
        opened.writestr("more.npy", opened.read("w.npy"), zipfile.ZIP_BZIP2)
    with pytest.raises(InputError, match="another method"):
        read_archive(archive, kind="thing", version=2)


@settings(derandomize=True, deadline=None, max_examples=200)
@given(st.integers(0, 500), st.integers(1, 255))
def test_a_changed_byte_is_refused_or_harmless(tmp_path_factory, position, change):
    path = tmp_path_factory.getbasetemp() / "changed"
    write_archive(path, {"x": [1]}, {"w": np.eye(2)}, kind="thing", version=2)
    content = bytearray(path.read_bytes())
    content[position % len(content)] ^= change
    path.write_bytes(content)
    with suppress(InputError):
        header, arrays = read_archive(path, kind="thing", version=2)
        assert header["x"] == [1]
        assert all((array == np.eye(2)).all() for array in arrays.values())
