import pytest

from mircrf import InputError, MircrfWarning
from mircrf.io.scores import parse_score
from mircrf.music.score import Sign
from mircrf.music.score_repeats import bar_routes

pytestmark = pytest.mark.filterwarnings("error::mircrf.MircrfWarning")

ABC = "X:1\nT:Fine tune\nM:2/4\nL:1/4\nK:C\n"


def parse(text):
    return parse_score(text.encode(), "score")


def notes_of(text):
    return [(round(n.quarter, 3), n.pitch, round(n.duration, 3)) for n in parse(text).notes]


def onsets(text):
    return " ".join(f"{note.quarter:.3g}:{note.pitch}" for note in parse(text).notes)


def jumps(score):
    steps = enumerate(bar_routes(score.bars).steps)
    return {(a, b) for a, targets in steps for b in targets if targets[b] and b != a + 1}


def mei(*bars, after=""):
    """One staff in G major and 4/4."""
    key = '<scoreDef keysig="1s" meter.count="4" meter.unit="4"><staffDef n="1"/></scoreDef>'
    measures = (f'<measure><staff n="1"><layer>{b}</layer></staff>{after}</measure>' for b in bars)
    music = f"<music><score>{key}<section>{''.join(measures)}</section></score></music>"
    return f'<mei xmlns="http://www.music-encoding.org/ns/mei">{music}</mei>'


def mei_note(letter, dur=4, **others):
    attributes = "".join(f' {key}="{value}"' for key, value in others.items())
    return f'<note pname="{letter}" oct="4" dur="{dur}"{attributes}/>'


def test_kern():
    text = "**kern\n*M3/4\n*MM90\n4G\n=1!|:\n4c 4e\n[2d\n=2\n4d]\n8qf#\n2e\n=:|!\n*-\n"
    expected = [(0, 55, 1), (1, 60, 1), (1, 64, 1), (2, 62, 3), (5, 66, 0), (5, 64, 2)]
    assert notes_of(text) == expected
    assert bar_routes(parse(text).bars).steps[2] == {0: False, 1: True}
    assert not bar_routes(parse(text.replace("*-", "4c\n*-")).bars).flaws
    assert parse(text).tempos == ((0, 90),)


def test_abc():
    tune = "X:1\nM:2/4\nL:1/4\nK:G\nD |: ^c c | (3F/G/A/ B |1 G2 :|2 d2 |]\n"
    with pytest.warns(MircrfWarning, match="2 tunes"):
        score = parse(tune + "\n" + tune.replace("X:1", "X:2"))
    assert [n.pitch for n in score.notes] == [62, 73, 73, 66, 67, 69, 71, 67, 74]
    assert [n.quarter for n in score.notes][-3:] == [4, 5, 7]
    assert [bar.number for bar in score.bars] == [0, 1, 2, 3, 4]
    assert Sign.LATER_ENDING in score.bars[4].signs
    assert bar_routes(score.bars).steps[3][1]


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


def test_abc_parts_follow_their_order():
    score = parse(ABC.replace("K:", "P:(AB)2C.A\nK:") + "P:A\nC2|D2|\nP:B\nE2|[P:C]F2|]")
    assert jumps(score) == {(2, 0), (3, 0)}
    assert bar_routes(score.bars).last_bars == {1, 3}


@pytest.mark.parametrize(
    ("music", "expected"),
    [
        ("C2::D2:|E2|]", {(0, 0), (1, 1)}),
        ("C2|D [1 E:|[2 F||G2:|", {(2, 0), (1, 3), (4, 4)}),
        ("C2||D2|E2:|", {(2, 0), (2, 1)}),
        ("C2 S|D2!dacoda!|E2!D.S.!|OF2|]", {(2, 1), (1, 3)}),
    ],
)
def test_abc_repeats(music, expected):
    assert jumps(parse(ABC + music)) == expected


@pytest.mark.parametrize(
    ("music", "expected"),
    [
        ("^F f|F", "0:66 1:78 2:65"),
        ("\n%%propagate-accidentals octave\n^F f", "0:66 1:77"),
        ("^F2-|F F", "0:66 3:65"),
        ("[C-E] [CE]|[C/E/]2 G", "0:60 0:64 1:64 2:60 2:64 3:67"),
        ("(3:2:2CD/ E|", "0:60 0.667:62 1:64"),
        ("[M:6/8](2C/D/ (5E/E/E/E/E/", "0:60 0.75:62 1.5:64 1.8:64 2.1:64 2.4:64 2.7:64"),
        ("C<<D|z>E|C,//c'3/4", "0:60 0.25:62 3.5:64 4:48 4.25:84"),
        ("[K:Bb =e]B E|[K:D exp _a]F A|[K:bass]A[K:none]A", "0:70 1:64 2:65 3:68 4:68 5:69"),
        ("[K:Ador]F[K:C treble-8]C[K:clef=treble transpose=-2]C", "0:66 1:48 2:58"),
        (
            "C!D|!trill!E ~F|\nw:a b c d\n%%begintext\nfade|\n%%endtext\nG",
            "0:60 1:62 2:64 3:65 4:67",
        ),
        ('"50%"C D % EF', "0:60 1:62"),
        ("V:1\nc2|d2|\nV:2\nC D E F|\nV:3 clef=perc\nA2|A2|", "0:60 0:72 1:62 2:64 2:74 3:65"),
        ("c2-&E2|c d&F2", "0:64 0:72 2:65 3:74"),
        ("+CE+ G", "0:60 0:64 1:67"),
        ("C/!trem2!E/ G", "0:60 0.25:64 0.5:60 0.75:64 1:67"),
    ],
)
def test_abc_notes(music, expected):
    assert onsets(ABC + music) == expected


def test_abc_takes_the_file_header_and_the_voices_of_the_tune_header():
    head = 'A fine book\nL:1/2\n\nX:1\nQ:"Slow" 3/8=40\nV:B name="Bass" octave=-1\nV:S\nK:G\n'
    score = parse(head + "[V:S] f g|\n[V:B] F G|")
    assert [(n.quarter, n.pitch, n.part) for n in score.notes][:3] == [
        (0, 54, 0),
        (0, 78, 1),
        (2, 55, 0),
    ]
    assert (score.part_names, score.tempos) == (("Bass", "S"), ((0, 60),))


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (ABC + "C2|D?E|F?G|", r"bar 2 and 1 more: '\?' is not understood"),
        (ABC + "C>D/|", "unequal length"),
        (ABC + "[CE|G2|", "never closed"),
        (ABC + "(3CD|E", "runs over the bar line"),
        (ABC + "[K:Es]C", "'s' in the K: field"),
        (ABC + "m:~n2=n/o/\nC", "the field m:"),
        (ABC + "V:1 shift=CD\nC", "transposition shift=CD"),
        (ABC + "C2|\nPlay this one quickly", "taken for text"),
        (ABC + "C2|\n\nD2|", "empty line"),
        (ABC + "V:1\nC|D2|\nV:2\nC2|D2|\nV:3\nC2|D|", "voices differ in length"),
        ("**kern\t**kern\n4c\t2e\n4d\t4f\n", "do not add up"),
        ("**kern\n4c\nd\n", "'d' lacks a duration"),
        ("**kern\n4c\n*-\n**kern\n4d\n*-", "more pieces"),
        ("**kern\n4c\n=2\n4c]\n", "bar 2: a tie lacks its start or its end"),
        ("**kern\n[4c\n4c\n", "a tie lacks"),
        ("**kern\n[1c\n=\n1d\n=\n1d\n=\n1c]\n", "a tie lacks"),
        ("**kern\n*^\n*S/sic\t*S/ossia\n4c\t4d\n", "an ossia"),
        ("**kern\n*Trd1c2\n4c\n", r"\*Trd1c2 sound as written"),
        (mei(2 * mei_note("c"), after='<tie tstamp="1" tstamp2="0m+2"/>'), "<tie> that names no"),
        (mei(f"<tuplet><tuplet>{mei_note('c')}</tuplet></tuplet>"), "tuplet within a tuplet"),
        (mei(mei_note("c", 1, **{"dur.ges": 2})), "dur.ges"),
        (mei("<mRpt2/>" + mei_note("c")), "<mRpt2> is not understood"),
        (mei(mei_note("c", accid="sd")), "accidental 'sd'"),
        (mei(mei_note("c"), after='<octave dis="8" tstamp="1"/>'), "<octave>"),
    ],
)
def test_what_could_move_a_note_is_named(text, doubt):
    with pytest.warns(MircrfWarning, match=doubt):
        parse(text)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("X:1\nT:a\nCDE|", "no K: line"),
        (ABC + "C/0", "line 6"),
        ("**kern\t**kern\n4c 4e\n", "line 2: expected 2 fields"),
        ("<mei><music><staff/></music></mei>", "mensural"),
        (mei('<beam xml:id="a"><beam copyof="#a"/></beam>'), "holds itself"),
        (mei(mei_note("h")), "bar 1"),
    ],
)
def test_bad_text_gets_a_reason(text, cause):
    with pytest.raises(InputError, match=cause):
        parse(text)


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("**kern|0c|3%2d|4..e|16f", "0:60 8:62 10.7:64 12.4:65"),
        ("**kern,**dynam,**kern|2C,p,4e|.,f,.|.,.,4rg|4D-,.,4f##", "0:48 0:64 2:49 2:67"),
        ("**kern|*+|*,**kern|2c,4e|.,4f|*-,*|4g", "0:60 0:64 1:65 2:67"),
        ("**kern,**text|4c,a|*x,*x|b,4d", "0:60 1:62"),
        ("**kern,**kern|*clefX,*|4c,4e g", "0:64 0:67"),
    ],
)
def test_kern_notes(lines, expected):
    assert onsets(lines.replace("|", "\n").replace(",", "\t")) == expected


@pytest.mark.parametrize(
    ("lines", "expected"),
    [
        ("**kern,**kern|[2c,2r|2r,2c_|=,=|4c],4r", [(0, 60, 5)]),
        ("**kern|[8c|[8e|[4g|2c] 2e] 2g]", [(0, 60, 4), (0.5, 64, 3.5), (1, 67, 3)]),
        ("**kern,**kern|[4c,[4c|4c],2c]", [(0, 60, 2), (0, 60, 3)]),
    ],
)
def test_kern_ties_cross_staves_and_gaps(lines, expected):
    assert notes_of(lines.replace("|", "\n").replace(",", "\t")) == expected


def test_kern_makes_two_exchanges_at_once():
    lines = "**kern,**text,**kern,**text|*x,*x,*x,*x|a,4c,b,4e"
    assert onsets(lines.replace("|", "\n").replace(",", "\t")) == "0:60 0:64"


def test_kern_takes_a_repeat_sign_from_any_spine():
    assert jumps(parse("**dynam\t**kern\np\t1c\n=2\t=2:|!\n.\t1d\n")) == {(0, 0)}


def two_staves(upper, lower):
    return mei(upper, after=f'<staff n="2"><layer>{lower}</layer></staff>')


def test_mei_tie_carries_its_accidental_to_another_staff():
    upper, lower = '<space dur="4"/>' + mei_note("c", tie="t"), mei_note("c", accid="s", tie="i")
    assert notes_of(two_staves(upper, lower)) == [(0, 61, 2)]


def test_mei_accidental_holds_on_the_staff_where_it_is_drawn():
    upper = mei_note("c", accid="s", staff=2) + mei_note("c")
    assert onsets(two_staves(upper, '<space dur="2"/>' + mei_note("c"))) == "0:61 1:60 2:61"


def test_mei_key_holds_from_where_it_stands():
    assert onsets(mei(mei_note("f") + '<keySig sig="0"/>' + mei_note("f"))) == "0:66 1:65"


def test_mei_notes_of_a_chord_keep_their_own_lengths():
    chord = f'<chord dur="4">{mei_note("c", 2, dots=1)}<note pname="e" oct="4"/></chord>'
    assert notes_of(mei(chord + mei_note("d"))) == [(0, 60, 3), (0, 64, 1), (1, 62, 1)]


def test_mei_played_length_counts_from_version_4():
    text = mei(mei_note("c", 2, dots=1, **{"dur.ges": 4, "dots.ges": 0}) + mei_note("d", 2, dots=1))
    assert notes_of(text) == [(0, 60, 1), (1, 62, 3)]
    old = mei(mei_note("c", **{"dur.ges": 256})).replace("<mei ", '<mei meiversion="3.0.0" ')
    assert notes_of(old) == [(0, 60, 1)]


def test_mei_applies_keys_accidentals_and_ties():
    first = mei_note("f") + mei_note("f", accid="n") + mei_note("f", dur=2, tie="i")
    chord = f'<chord dur="2">{mei_note("f", dur=2, tie="t")}{mei_note("c", dur=2)}</chord>'
    assert onsets(mei(first, chord + mei_note("f"))) == "0:66 1:65 2:65 4:60 6:66"


def test_mei_groups_and_editorial_choices():
    triplet = f'<tuplet num="3" numbase="2"><beam>{3 * mei_note("c", dur=8)}</beam></tuplet>'
    choice = f"<choice><sic>{mei_note('a')}</sic><corr>{mei_note('d')}</corr></choice>"
    tremolo = f'<fTrem beams="1">{mei_note("e")}{mei_note("g")}</fTrem>'
    grace = f"<graceGrp>{mei_note('b')}</graceGrp>"
    text = mei(
        triplet + choice + tremolo + '<rest dur="4"/>',
        '<multiRest num="2"/>',
        grace + mei_note("c"),
    )
    assert onsets(text) == "0:60 0.333:60 0.667:60 1:62 2:64 2.5:67 12:71 12:60"


def test_mei_repeats_endings_and_symbols():
    bar = '<measure {}><staff><layer><mRest/></layer></staff><harm tstamp="3">{}</harm></measure>'
    closing = 'right="rptend"'
    first = f'<ending n="1">{bar.format(closing, "G7")}</ending>'
    second = f'<ending n="2">{bar.format("", "B♭m")}</ending>'
    score = parse(f"<mei><music>{bar.format('', 'C')}{first}{second}</music></mei>")
    assert jumps(score) == {(1, 0), (0, 2)}
    assert [(s.quarter, s.label) for s in score.symbols] == [
        (2, "C:maj"),
        (6, "G:7"),
        (10, "Bb:min"),
    ]
