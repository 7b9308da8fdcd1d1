"""Miniature copies of the publishers' layouts, filled with the demo corpus's own music."""

import json
import zipfile
from functools import cache

import numpy as np

from mircrf.features.chords import FRAME_SECONDS
from mircrf.music.chord import PITCH_NAMES, parse_harte
from mircrf.music.note import DRUMS
from mircrf.storage.atomic import write_bytes, write_text
from mircrf.synthesis import songs
from mircrf.synthesis.sines import synthesise, write_audio
from mircrf.tasks.alignment import demo as alignment
from tests.alignment import pieces

COUNT = 4
SONGS = [songs.compose(seed, seconds=9) for seed in range(COUNT)]
PIECES = [alignment.compose(seed, bars=4) for seed in range(COUNT)]
ALBUMS = ("01_-_First", "01_-_First", "02_-_Second", "03_-_Third")
GUITAR_TAKES = [f"0{n}_{piece}_comp" for n in (0, 1) for piece in ("BN1-129-Eb", "SS2-88-C#")]
DANCES = ("Albums-Fire-08", "Albums-Fire-09", "Albums-Secret_Garden-01", "Media-104705")


@cache
def _samples(number):
    return SONGS[number].samples()


def record(path, number=0):
    write_audio(path, _samples(number))


def isophonics(top):
    for n, (song, album) in enumerate(zip(SONGS, ALBUMS, strict=True)):
        name = f"The Beatles/{album}/0{n + 1}_-_Song_No._{'ABCD'[n]}"
        write_text(top / f"chordlab/{name}.lab", songs.chord_lines(song).replace("\t", " "))
        write_text(top / f"keylab/{name}.lab", "0.0\t9.0\tKey\tE\n")
        lines = songs.beat_lines(song).replace("\t", "  ", 3) + "8.990\tNew Point\n"
        write_text(top / f"beat/{name}.txt", lines)
        # The first two as mirdata lays them out, and the others as a ripper names them.
        ripped = f"My CDs/Whatever/{n + 7} - song no. {'abcd'[n]}.flac"
        record(top / (ripped if n > 1 else f"audio/{name.partition('/')[2]}.wav"), n)


def billboard(top):
    index = "id,chart_date,target_rank,actual_rank,title,artist\n1,1987-07-11,82,,,\n"
    for n, artist in enumerate(["The Ones", "Ones", '"Two, Three"', "Four"]):
        slot, chords = f"McGill-Billboard/000{n + 3}", SONGS[n].chords
        index += f"{n + 3},1961-07-03,5,5,Song,{artist}\n"
        lines = "".join(f"{c.start:e}\t{c.end}\t{c.label}\n" for c in chords)
        write_text(top / f"lab/{slot}/full.lab", lines + "\n")
        write_text(top / f"lab/{slot}/majmin.lab", "0\t9\tN\n")
        rows = []
        for time in np.arange(0, chords[-1].end - 0.1, FRAME_SECONDS / 2):
            values = np.zeros((2, 12))
            if chord := parse_harte(next(c.label for c in chords if c.end > time + 0.1)):
                values[0, chord.root] = values[1, list(chord.pitch_classes)] = 2.25
            rows.append(",".join(map(str, ["", time, *np.roll(values, 3, axis=1).ravel()])))
        write_text(top / f"chordino/{slot}/bothchroma.csv", '"/tmp/a,b.wav"' + "\n".join(rows))
    write_text(top / "billboard-2.0-index.csv", index)


def guitarset(top):
    top.mkdir(parents=True, exist_ok=True)
    with zipfile.ZipFile(top / "annotation.zip", "w") as archive:
        for n, (song, take) in enumerate(zip(SONGS, GUITAR_TAKES, strict=True)):
            beats = [{"time": b.time, "value": {"position": b.position}} for b in song.beats]
            chords = [
                {"time": c.start, "duration": c.end - c.start, "value": c.label}
                for c in song.chords
            ]
            played = [{"time": 0, "duration": 9, "value": "G:maj7/1"}]
            kinds = [("beat_position", beats), ("chord", chords), ("chord", played)]
            annotations = [{"namespace": kind, "data": data} for kind, data in kinds]
            archive.writestr(f"{take}.jams", json.dumps({"annotations": annotations}))
            archive.writestr(f"__MACOSX/._{take}.jams", "junk")
            record(top / f"audio_mono-mic/{take}_mic.wav", n)
    record(top / f"audio_mono-pickup_mix/{GUITAR_TAKES[0]}_mix.wav", 1)


def winterreise(top):
    for n, song in enumerate(SONGS):
        name = f"Schubert_D911-0{n // 2 + 1}_{('HU33', 'SC06')[n % 2]}"
        rows = "".join(f'{c.start};{c.end};"{c.label}";"X";"X";"X"\n' for c in song.chords)
        table = "start;end;shorthand;extended;majmin;majmin_inv\n" + rows
        write_text(top / f"02_Annotations/ann_audio_chord/{name}.csv", table)
        write_text(top / f"02_Annotations/ann_audio_localkey-ann1/{name}.csv", "start;end;key\n")
        record(top / f"01_RawData/audio_wav/{name}.wav", n)


def rwc(top):
    table = "\ufeffCollID;PieceNo;Title;Artist\nJ;1;Jazz;Nobody\n"
    for n, song in enumerate(SONGS):
        name, labels = f"RWC-P/RWC_P00{n + 1}", top / "01_annotations_preprocessed"
        chords, beats = (f(song).replace("\t", ";") for f in (songs.chord_lines, songs.beat_lines))
        write_text(labels / f"chords/{name}.csv", "t_start;t_end;chord\n" + chords)
        write_text(labels / f"beats/{name}.csv", "t;beat\n" + beats)
        write_bytes(labels / f"MIDI_aligned/{name}.mid", _midi(song.notes))
        record(top / f"{name}.wav", n)
        table += f"P;{n + 1};Song;Singer {n // 2}\n"
    write_text(top / "metadata.csv", table)


def rwc_on_cd(top):
    for n, (number, disc, track) in enumerate([(1, 1, 1), (17, 2, 1), (90, 6, 10), (91, 7, 1)]):
        lab = f"AIST.RWC-MDB-P-2001.CHORD/RWC_Pop_Chords/N{number:03}-M0{disc}-T{track:02}.lab"
        write_text(top / lab, songs.chord_lines(SONGS[n]))
        codes = {1: 384, 2: 48, 3: 96, 4: 144}
        rows = [(round(100 * beat.time), codes[beat.position]) for beat in SONGS[n].beats]
        lines = "".join(f"{time}\t{time}\t{code}\n" for time, code in [*rows, (899, -1)])
        write_text(top / f"AIST.RWC-MDB-P-2001.BEAT/RM-P{number:03}.BEAT.TXT", lines)
        record(top / f"audio/rwc-p-m0{disc}/{track}.wav", n)


def pop909(top):
    for n, song in enumerate(SONGS):
        folder = top / f"POP909/00{n + 1}"
        write_bytes(folder / f"00{n + 1}.mid", _midi(song.notes))
        write_bytes(folder / f"versions/00{n + 1}-v1.mid", _midi(song.notes[:3]))
        write_text(folder / "chord_midi.txt", songs.chord_lines(song))
        rows = (f"{b.time} {b.position % 2}.0 {b.position == 1:d}.0\n" for b in song.beats)
        write_text(folder / "beat_midi.txt", "".join(rows))


def when_in_rome(top):
    for n in range(COUNT):
        folder, triads = (
            top / f"Corpus/Songs/Nobody/{n}",
            [(60, 64, 67), (65, 69, 72), (67, 71, 74)],
        )
        order = [(n + bar * (1 + n // 3)) % 3 for bar in range(4)]
        lines = (f"m{bar + 1} C: {('I', 'IV', 'V')[one]}\n" for bar, one in enumerate(order))
        write_text(folder / "analysis.txt", "Time Signature: 4/4\n" + "".join(lines))
        parts = [[pieces.note(triads[one][voice] - 12, 4) for one in order] for voice in range(3)]
        listed = "".join(f'<score-part id="P{v}"><part-name/></score-part>' for v in range(3))
        xml = pieces.musicxml(*parts).replace("<part>", '<part id="P{}">').format(0, 1, 2)
        with zipfile.ZipFile(folder / "score.mxl", "w") as archive:
            archive.writestr(
                "a.xml", xml.replace("<part ", f"<part-list>{listed}</part-list><part ", 1)
            )
    write_text(top / "Corpus/Songs/Nobody/elsewhere/analysis.txt", "m1 C: I\n")


def ballroom(top):
    for n, name in enumerate(DANCES):
        record(top / f"BallroomData/{('Samba', 'Waltz')[n // 2]}/{name}.wav", n)
        lines = songs.beat_lines(SONGS[n]).replace("\t", " ", 5)
        write_text(top / f"BallroomAnnotations-master/{name}.beats", lines)


def gtzan(top):
    for n, genre in enumerate(["blues", "blues", "pop", "pop"]):
        record(top / f"genres/{genre}/{genre}.0000{n}.{'wav' if n else 'au'}", n)
        lines = songs.beat_lines(SONGS[n])
        write_text(top / f"gtzan_tempo_beat-main/beats/gtzan_{genre}_0000{n}.beats", lines)


def medley_solos_db(top):
    table = "subset,instrument,instrument_id,song_id,uuid4\n"
    for n, subset in enumerate(["training"] * 4 + ["validation"] * 2 + ["test"] * 2):
        code, uuid = (2, 5)[n % 2], f"0e4371ac-1c6a-51ab-fdb7-f8abd5fbf1a{n}"
        table += f"{subset},{('female singer', 'tenor saxophone')[n % 2]},{code},{n // 2},{uuid}\n"
        _solo(top / f"audio/Medley-solos-DB_{subset}-{code}_{uuid}.wav{'.wav' * (n == 7)}", n)
    write_text(top / "annotation/Medley-solos-DB_metadata.csv", table + "test,piano,4,9,abc\n")


def irmas(top):
    for n in range(4):
        code, form = ("gac", "cla")[n % 2], ("[{}][cla]", "008__[{}][nod][pop_roc]")[n // 2]
        _solo(top / f"IRMAS-TrainingData/{code}/{form.format(code)}018{n}__{n}.wav", n)
    for n, labels in enumerate(["gac\t\n", "cla\t\n", "gel\t\nvoi\t\n"]):
        folder = top / ("IRMAS-TestingData-Part2/IRTestingData-Part2" if n else "Part1")
        _solo(folder / f"02 - A Song-{n + 8}.wav", n)
        write_text(folder / f"02 - A Song-{n + 8}.txt", labels)


def bach10(top):
    for n, piece in enumerate(PIECES):
        stem = top / f"0{n + 1}-Chorale{n}/0{n + 1}-Chorale{n}"
        write_bytes(stem.with_suffix(".mid"), alignment.midi_file(piece.written))
        write_audio(stem.with_suffix(".wav"), synthesise(piece.played))
        write_audio(stem.with_name(f"{stem.name}-violin.wav"), np.zeros(9))
        rows = (
            f"{1000 * played.start:.0f}\t{500 * note.start:.0f}\t{note.pitch}\t1\n"
            for note, played in zip(*piece, strict=True)
        )
        write_text(stem.with_suffix(".txt"), "".join(rows))


def asap(top):
    table = "composer,title,folder,midi_performance,robust_note_alignment\n"
    folders = ["Bach/Fugue/bwv_1", "Haydn/Sonatas/1-1", "Haydn/Sonatas/1-1_no_repeat", "Ravel/Pav"]
    for n, (piece, folder) in enumerate(zip(PIECES, folders, strict=True)):
        write_text(top / folder / "xml_score.musicxml", musicxml(piece))
        write_bytes(top / folder / "midi_score.mid", alignment.midi_file(piece.written))
        write_text(top / folder / "midi_score_annotations.txt", "0\t0\tdb\n")
        write_bytes(top / folder / "Player01.mid", _midi(piece.played))
        write_text(top / folder / "Player01.match", match(piece, "-1"))
        write_audio(top / folder / "Player01.wav", synthesise(piece.played))
        times = {note.start: played.start for note, played in zip(*piece, strict=True)}
        rows = (f"{times[q]}\t{times[q]}\t{'b' if q % 4 else 'db,4/4,0'}\n" for q in range(16))
        write_text(top / folder / "Player01_annotations.txt", "".join(rows))
        title = folder.removesuffix("_no_repeat").replace("/", "_")
        table += f"{folder.split('/')[0]},{title},{folder},{folder}/Player01.mid,{n < 3:d}.0\n"
    write_text(top / "metadata.csv", table)


def vienna4x22(top):
    for n, piece in enumerate(PIECES):
        write_text(top / f"musicxml/Piece_op{n}.musicxml", musicxml(piece, "-1"))
        write_text(top / f"match/Piece_op{n}_p01.match", match(piece, "-1"))
        write_bytes(top / f"midi/Piece_op{n}_p01.mid", _midi(piece.played))


def musicxml(piece, suffix=""):
    """Each note is reached by going back to the start of its bar."""
    bars = [""] * 4
    for number, note in enumerate(piece.written):
        name, offset, length = PITCH_NAMES[note.pitch % 12], note.start % 4, note.end - note.start
        alter = name.count("#") - name.count("b")
        bars[int(note.start // 4)] += (
            f'<forward><duration>{2 * offset:g}</duration></forward><note id="n{number}{suffix}">'
            f"<pitch><step>{name[0]}</step><alter>{alter}</alter>"
            f"<octave>{note.pitch // 12 - 1}</octave></pitch><duration>{2 * length:g}</duration>"
            f"</note><backup><duration>{2 * (offset + length):g}</duration></backup>"
        )
    bars[0] = "<attributes><divisions>2</divisions></attributes>" + bars[0]
    body = "".join(f"<measure>{bar}</measure>" for bar in bars)
    return f"<score-partwise><part>{body}</part></score-partwise>"


def match(piece, suffix=""):
    lines = ["info(matchFileVersion,1.0.0).", "info(midiClockUnits,480)."]
    lines += ["info(midiClockRate,500000).", "insertion-note(n900,61,19,88,87,0,1)."]
    for number, note in enumerate(piece.played):
        played = f"note(n{number},{note.pitch},{960 * note.start:.0f},{960 * note.end:.0f},80,0,1)"
        lines.append(f"snote(n{number}{suffix},[C,n],4,1:1,0,1/4,0.0,1.0,[v1,staff1])-{played}.")
    return "\n".join([*lines, "snote(n901,[B,n],3,1:2,0,1/16,1.5,2.0,[v4])-deletion.\n"])


def _midi(notes):
    pitched = (note for note in notes if note.program != DRUMS)
    return alignment.midi_file([n._replace(start=2 * n.start, end=2 * n.end) for n in pitched])


def _solo(path, number):
    tune = [note._replace(program=(24, 71)[number % 2]) for note in PIECES[number // 2].played]
    write_audio(path, synthesise([note for note in tune if note.pitch > 64], 3))
