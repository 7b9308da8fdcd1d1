import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from mircrf import InputError, MircrfWarning
from mircrf.corpora.listings import rating_table, ratings_in
from mircrf.corpora.registry import (
    Use,
    usable_items,
)

EXPECTED = [[1.5, -0.25, 0.5], [62, 0.75, 1]]


def read(text):
    table = rating_table(text, "a.csv")
    return np.column_stack(ratings_in(table, table.rows)).tolist()


@pytest.mark.parametrize(
    "text",
    [
        "time,valence,arousal\n1.5,-0.25,0.5\n62,0.75,1\n",
        "1.5,-0.25,0.5\n62,0.75,1",
        "1,5;-0,25;0,5\n62;0,75;1",
        "My ratings\n\n1.5  -0.25  0.5\n# louder\n62 0.75 1\n",
        "Take 1\nArousal;Time (s);Valence\n0,5;0:01,5;\N{MINUS SIGN}0,25\n;;\n1;1:02;0,75\n",
        '# seconds,valence,arousal,note\n"1,5","-0,25","0,5",hm\n30,,,\n62,.75,1e0\n',
        "time\tvalence_mean\tvalence_sd\tarousal_mean\n62\t0.75\t9\t1\n1.5\t-0.25\t9\t0.5\n",
        "time,valence,arousal\n1.5,-0.5,0\n62,0.75,1\n1.5,0,1\n",
    ],
)
def test_ratings_as_people_save_them(text):
    assert read(text) == EXPECTED


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("time,energy,mood\n1,0,0\n", "no line is a header"),
        ("1,5,0,25,0,5\n", "no line is a header"),
        ("time,valence,arousal\n1,5,0,25,0,5\n", "line 2: 6 cells"),
        ("time,valence,arousal\n1,0,0\n2,NaN,0\n", "line 3: expected a number for valence"),
        ("time,valence,arousal\n1,0\n", "line 2: expected a number for arousal"),
        ("time,valence,arousal\n#N/A,0,0\n", "line 2: expected a number for time"),
        ("time,valence,arousal\n-1,0,0\n", "line 2: expected a time"),
        ("time,valence,arousal,valence\n1,0,0,0\n", "two columns are called 'valence'"),
        ("time,valence,arousal\n", "no ratings"),
    ],
)
def test_unclear_ratings_are_refused_by_line(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@settings(derandomize=True, database=None, deadline=None, max_examples=50)
@given(
    st.dictionaries(st.floats(0, 1e4), st.tuples(*[st.floats(-9, 9)] * 2), min_size=1),
    st.sampled_from([",.", ";,", "\t,", " ."]),
    st.booleans(),
)
def test_written_ratings_come_back(ratings, marks, with_header):
    rows = sorted([time, *values] for time, values in ratings.items())
    lines = [["time", "valence", "arousal"]] * with_header + rows
    text = "\n".join(marks[0].join(str(c).replace(".", marks[1]) for c in row) for row in lines)
    assert read(text) == rows


def test_a_table_for_each_recording_or_one_for_all(tmp_path):
    for name in ("a.wav", "b.1.mp3", "unrated.wav"):
        (tmp_path / name).touch()
    rows = "file,artist,time,valence,arousal\na,X,1,2,3\nb.1,X,4,5,6\n"
    (tmp_path / "emotion.csv").write_text(rows)

    def found():
        with pytest.warns(MircrfWarning, match="unrated.wav"):
            clips = usable_items("folder", tmp_path, Use("emotion"))
        return [(clip.id, clip.group(), *clip.read("ratings").values[0]) for clip in clips]

    assert found() == [("a.wav", "x", 2, 3), ("b.1.mp3", "x", 5, 6)]
    (tmp_path / "a.csv").write_text("1,7,8")
    (tmp_path / "b.1.txt").write_text("1 9 0")
    (tmp_path / "index.csv").write_text("id,group\na,first\n")
    assert found() == [("a.wav", "first", 7, 8), ("b.1.mp3", "b.1.mp3", 9, 0)]
