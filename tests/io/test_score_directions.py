import pytest

from mircrf import MircrfWarning
from mircrf.io.scores import parse_score
from mircrf.music.score import Sign
from mircrf.music.score_repeats import bar_routes

ABC = "X:1\nT:Fine tune\nM:2/4\nL:1/4\nK:C\n"


def parse(text):
    return parse_score(text.encode(), "score")


def test_kern_follows_its_expansion_list():
    bars = "*>A\n=1\n2c\n=2\n*>A1\n2d\n=3\n*>A2\n2e\n=4\n*>B\n2f\n=5\n2g\n==\n"
    routes = bar_routes(parse(f"**kern\n*>[A,A1,A,A2,B,A,A2]\n*M2/4\n{bars}*-\n").bars)
    assert routes.steps == [{1: True, 2: True}, {0: True, 2: True}, {3: True}, {4: True}, {0: True}]
    assert routes.last_bars == {2, 4}


@pytest.mark.parametrize("ending", ['"D.C."G2|]', 'G2 "_D.C. al Fine"|]', "G2|] !D.C.!"])
def test_abc_goes_back_at_a_da_capo(ending):
    score = parse(ABC + f'"C"C2|">"D2!fine!||\nE2|{ending}\n')
    assert [note.pitch for note in score.notes] == [60, 62, 64, 67]
    assert [bar.signs for bar in score.bars] == [Sign.NONE, Sign.FINE, Sign.NONE, Sign.DA_CAPO]


def test_abc_warns_where_a_jump_cannot_be_placed():
    with pytest.warns(MircrfWarning, match="treated as unmarked"):
        parse(ABC + 'C2|D2|E2 F2 E2|"D.C."G2|]\n')


def test_midi_status_runs_on_across_a_system_exclusive_message():
    track = bytes.fromhex("00903c7f 603c00 00f0057e7f0601f7 003e7f 603e00 00ff2f00")
    header = b"MThd" + bytes.fromhex("00000006 0000 0001 0060")
    score = parse_score(header + b"MTrk" + len(track).to_bytes(4) + track, "score")
    assert [(note.quarter, note.pitch) for note in score.notes] == [(0, 60), (1, 62)]
