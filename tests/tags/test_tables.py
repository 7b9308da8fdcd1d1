import csv
import io

import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from mircrf import InputError, MircrfWarning
from mircrf.corpora.registry import (
    Use,
    usable_items,
)

EXPECTED = {"007.wav": {"calm", "sad"}, "live/Café 2.mp3": {"sad"}, "z.flac": set()}


@pytest.fixture
def read(tmp_path):
    for name in EXPECTED:
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).touch()

    def tags(text, encoding="utf-8"):
        (tmp_path / "tags.csv").write_bytes(text.encode(encoding))
        clips = usable_items("folder", tmp_path, Use("tags"))
        return {clip.id: set(clip.read("tags")) for clip in clips}

    return tags


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text",
    [
        "file,tags\n007.wav,calm;sad\nlive/Café 2.mp3,sad\nz.flac,\n",
        'My tags\r\n\r\nFile name;Tags\r\n7;"calm; sad"\r\n# unsure\r\n;\r\ncafé 2;Sad\r\nZ\r\n',
        "file,tags\n007,calm,sad\nC:\\music\\live\\Cafe\u0301 2.mp3,sad\nz,\n",
        'id\ttags\tnote\n007\tcalm, sad\t"two\nlines"\nCafé 2\tsad\nz\t\tnone\n',
        "file,tag\n007,calm\nCafé 2,sad\n007,sad\nz,\n",
        "title,calm,file,sad,year\nA,1,007,1,1999\nB,0,Café 2,1,2001\nC,0,z,0,1\n",
        "```csv\nfile,calm,sad\n007,1.00,1.0E+00\nCafé 2,0.00,1\nz,0.0E+00,0\n```\n",
        "sep=;\nfile;calm;sad\n007;x;TRUE\nCafé 2;;yes\nz;;\n",
    ],
)
def test_tables_as_people_save_them(read, text, encoding):
    assert read(text, encoding) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("007.wav,calm\nz.flac,sad\n", "no line is a header"),
        ("file,calm\n007,1\nz,0\nCafé 2,2\n", "line 4: expected 1 or 0 for 'calm'"),
        ("file,year\n007,1999\n", "line 1: expected a column called tags"),
        ("file,tags,artist\n007,calm,sad,Bach\n", "line 2: 4 cells under a header of 3"),
        ('file,tags\n007,"calm\nz,sad\n', "line 2: a quotation mark is never closed"),
        ("file,tags\n007,#N/A\nz,\nCafé 2,\n", "line 2: #N/A"),
        ("file,tags\n,calm\n", "line 2: the name of the recording is missing"),
        ("file,tags\nother,calm\n", "no row names a recording"),
    ],
)
def test_unclear_tables_are_refused_by_line(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_name_that_fits_two_recordings_is_refused(read, tmp_path):
    (tmp_path / "z.wav").touch()
    with pytest.raises(InputError, match=r"line 2: 'z' could be z.flac or z.wav"):
        read("file,tags\nz,calm\n")


def test_rows_and_recordings_without_each_other_are_reported(read):
    with pytest.warns(MircrfWarning) as caught:
        assert read("file,tags\nz,calm\ngone,sad\n") == {"z.flac": {"calm"}}
    lost, unlabelled = (str(warning.message) for warning in caught)
    assert "line 3: no recording is called 'gone'" in lost
    assert "skipped 2 recording(s)" in unlabelled


@settings(derandomize=True, database=None, deadline=None, suppress_health_check=list(HealthCheck))
@given(
    st.lists(st.frozensets(st.text('abé"/', min_size=1), max_size=3), min_size=3, max_size=3),
    st.sampled_from(",;\t"),
)
def test_what_a_spreadsheet_writes_comes_back(read, tags, separator):
    rows = [("file", "tags"), *zip(EXPECTED, map(";".join, tags), strict=True)]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows(rows)
    assert read(text.getvalue()) == dict(zip(EXPECTED, tags, strict=True))


def test_arff(tmp_path):
    header = "% note\n@relation r\n@attribute a numeric\n@ATTRIBUTE 'b c' { 0, 1 }\n@data\n"
    (path := tmp_path / "set.arff").write_text(header + "0.5,1\n-2,0\n")
    clips = usable_items("arff", path, use := Use.of("tags", "arff"))
    assert [(*c.read("features"), *c.read("tags")) for c in clips] == [(0.5, "b c"), (-2,)]
    path.write_text(header + "?,1\n")
    with pytest.raises(InputError, match="line 6: expected a number for a"):
        usable_items("arff", path, use)
