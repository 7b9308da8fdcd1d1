"""Audio in, notes out."""

from mircrf.errors import InputError
from mircrf.features.sound import Audio, features_of, title_of
from mircrf.music.chart import bars_of
from mircrf.storage.atomic import PathLike
from mircrf.tasks.beats.result import Beats
from mircrf.tasks.notes.model import NoteModel, load_model, with_dynamics
from mircrf.tasks.notes.network import note_evidence
from mircrf.tasks.notes.result import Notes


def transcribe_notes(
    audio: Audio,
    *,
    sr: float | None = None,
    model: PathLike | None = None,
    beats: Beats | None = None,
) -> Notes:
    """Find the notes in a recording of a piano, a guitar, a voice or a small ensemble.

    Parameters
    ----------
    audio
        An audio or video file, a `Sound`, or an array of samples with channels on either axis.
    sr
        The sample rate of an array.
    model
        A file from ``mircrf run``, in place of the shipped model.
    beats
        The result of `track_beats`, whose tempos and bars a MIDI file then has. No note moves.

    Raises
    ------
    InputError
        If a file, the array or an option cannot be used.

    Examples
    --------
    >>> notes = mircrf.transcribe_notes("song.mp3")
    >>> round(notes[0].start, 1)
    0.6
    >>> notes.save("song.mid")
    """
    if not isinstance(beats, Beats | None):
        raise InputError("beats takes the result of track_beats")
    return notes_with(load_model(model), audio, sr, beats)


def notes_with(
    model: NoteModel, audio: Audio, sr: float | None = None, beats: Beats | None = None
) -> Notes:
    spectra, seconds = features_of(audio, sr, model.front_end)
    duration, bars = max(round(seconds, 3), 0.001), []
    found = with_dynamics(model.decode(note_evidence(model.network, spectra)), spectra)
    notes = (note._replace(end=min(note.end, duration)) for note in found if note.start < duration)
    if beats and beats.time_signature and beats.meter:
        places = [(beat.time, beat.position or 1) for beat in beats]
        bars = bars_of(places, beats.time_signature, beats.meter)
    return Notes(_items=tuple(notes), _duration=duration, _title=title_of(audio), _bars=bars)
