"""Notes to audio, through FluidSynth and a General MIDI sound font, and a drum machine."""

import contextlib
import io
from collections.abc import Sequence
from functools import cache
from pathlib import Path
from typing import Any

import numpy as np
import soxr

from mircrf.errors import InputError, MircrfError
from mircrf.music.note import DRUMS, Note
from mircrf.synthesis.drum_machine import play_drums
from mircrf.synthesis.grooves import MACHINE_DRUMS

_SYSTEM_FONT_FOLDERS = ("/usr/share/sounds/sf2", "/usr/share/sounds/sf3", "/usr/share/soundfonts")
_CHANNELS = 128
_DRUM_BANK = 128
_MODULATION, _ALL_SOUND_OFF = 1, 120
_BEND_PER_CENT = 8192 / 200
_TAIL_SECONDS = 1.0
_SINGING_PROGRAMS = frozenset({22, 40, 41, 42, 52, 53, 54, *range(56, 76), 85})


def find_sound_font(name: str, *folders: Path) -> Path:
    """Look in `folders`, then where Linux packages put sound fonts."""
    places = [*folders, *map(Path, _SYSTEM_FONT_FOLDERS)]
    for folder in places:
        if (folder / name).is_file():
            return folder / name
    raise InputError(f"sound font {name} is in none of {', '.join(map(str, places))}")


def render(
    notes: Sequence[Note],
    sound_font: Path,
    *,
    rate: int,
    synth_rate: int = 22050,
    rng: np.random.Generator | None = None,
) -> np.ndarray:
    """Mono samples at `rate`. With `rng`, voices, bows and winds get vibrato and stray in pitch."""
    machine = [note for note in notes if note.program == MACHINE_DRUMS]
    sampled = [note for note in notes if note.program != MACHINE_DRUMS]
    if not machine:
        return _play_font(sampled, sound_font, rate, synth_rate, rng)
    rng = rng or np.random.default_rng(0)
    length = int(rate * (max(note.end for note in notes) + _TAIL_SECONDS))
    samples = play_drums(machine, length, rate, rng)
    if sampled:
        band = _play_font(sampled, sound_font, rate, synth_rate, rng)[:length]
        samples *= rng.lognormal(-0.3, 0.5) * band.std() / max(samples.std(), 1e-9)
        samples[: len(band)] += band
    return samples * (0.9 / max(float(np.abs(samples).max()), 1e-9))


def _play_font(
    notes: list[Note], sound_font: Path, rate: int, synth_rate: int, rng: np.random.Generator | None
) -> np.ndarray:
    synth, font = _synthesiser(sound_font, synth_rate)
    voices = sorted({(note.part, note.program) for note in notes})
    channels = {voice: index % _CHANNELS for index, voice in enumerate(voices)}
    stray_cents = {}
    for (_, program), channel in channels.items():
        synth.cc(channel, _ALL_SOUND_OFF, 0)
        synth.program_select(
            channel, font, *((_DRUM_BANK, 0) if program == DRUMS else (0, program))
        )
        looseness = rng.random() ** 2 if rng and program in _SINGING_PROGRAMS else 0.0
        synth.cc(channel, _MODULATION, int(127 * looseness))
        stray_cents[channel] = 20 * looseness

    # At equal times a release sorts before an attack, so that repeated notes sound.
    events = [(max(note.end, note.start + 0.02), False, note) for note in notes]
    events += [(note.start, True, note) for note in notes]
    pieces, written = [], 0
    for seconds, attack, note in sorted(events):
        if (due := round(seconds * synth_rate)) > written:
            pieces.append(synth.get_samples(due - written))
            written = due
        channel = channels[note.part, note.program]
        if attack:
            cents = rng.normal(0, stray_cents[channel]) if rng else 0
            synth.pitch_bend(channel, int(cents * _BEND_PER_CENT))
            synth.noteon(channel, note.pitch, note.velocity)
        else:
            synth.noteoff(channel, note.pitch)
    pieces.append(synth.get_samples(int(_TAIL_SECONDS * synth_rate)))
    stereo = np.concatenate(pieces).astype(np.float32)
    mono = soxr.resample(stereo[0::2] + stereo[1::2], synth_rate, rate)
    return np.asarray(mono * (0.9 / max(float(np.abs(mono).max()), 100.0)))


@cache
def _synthesiser(sound_font: Path, synth_rate: int) -> tuple[Any, int]:
    """One per font and process, since a compressed font takes seconds to load."""
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # it prints its library's path under CI
            import fluidsynth
    except ImportError as error:
        raise MircrfError("rendering needs FluidSynth and `pip install mircrf[train]`") from error
    settings = {"synth.reverb.active": 0, "synth.chorus.active": 0, "synth.polyphony": 96}
    synth = fluidsynth.Synth(gain=0.3, samplerate=synth_rate, channels=_CHANNELS, **settings)
    font = synth.sfload(str(sound_font))
    if font < 0:
        raise InputError(f"{sound_font}: not a sound font")
    return synth, font
