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
from mircrf.synthesis.grooves import CLICK, CRASH, MACHINE_DRUMS, TOMS

_SYSTEM_FONT_FOLDERS = ("/usr/share/sounds/sf2", "/usr/share/sounds/sf3", "/usr/share/soundfonts")
_CHANNELS = 128
_DRUM_BANK = 128
_MODULATION, _ALL_SOUND_OFF = 1, 120
_BEND_PER_CENT = 8192 / 200
_TAIL_SECONDS = 1.0
_SINGING_PROGRAMS = frozenset({22, 40, 41, 42, 52, 53, 54, *range(56, 76), 85})
_KICKS, _SNARES, _RINGING = (35, 36), (37, 38, 39, 40), (46, 51)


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
        bank, preset = (_DRUM_BANK, 0) if program == DRUMS else (0, program)
        synth.program_select(channel, font, bank, preset)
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


def play_drums(
    notes: Sequence[Note], length: int, rate: int, rng: np.random.Generator
) -> np.ndarray:
    """`length` samples of General MIDI drum notes. A font has one kit; this draws a new one."""
    kit = {pitch: _sound(pitch, rate, rng) for pitch in sorted({note.pitch for note in notes})}
    samples = np.zeros(length, np.float32)
    for note in notes:
        stretch = samples[round(note.start * rate) :][: len(kit[note.pitch])]
        stretch += (note.velocity / 100) ** 2 * kit[note.pitch][: len(stretch)]
    return samples


def _sound(pitch: int, rate: int, rng: np.random.Generator) -> np.ndarray:
    time = np.arange(rate) / rate

    def spread(low: float, high: float) -> float:
        return float(np.exp(rng.uniform(np.log(low), np.log(high))))

    def tone(hertz: float, decay: float, sweep: float = 0.0) -> np.ndarray:
        glide = hertz * (1 + sweep * np.exp(-time / spread(0.008, 0.04)))
        return np.sin(2 * np.pi * np.cumsum(glide) / rate) * np.exp(-time / decay)

    def noise(hertz: float, decay: float) -> np.ndarray:
        octaves = np.log2(np.maximum(np.fft.rfftfreq(rate, 1 / rate), 1) / hertz)
        shape = np.exp(-0.5 * (octaves / rng.uniform(0.4, 1.3)) ** 2)
        band = np.fft.irfft(np.fft.rfft(rng.standard_normal(rate)) * shape, rate)
        return band / (2 * band.std()) * np.exp(-time / decay)

    if pitch in _KICKS:
        sound = tone(spread(40, 80), spread(0.03, 0.25), rng.uniform(0.3, 3))
        sound += spread(0.03, 0.6) * noise(spread(500, 4000), spread(0.003, 0.02))
    elif pitch in _SNARES:
        sound = rng.uniform(0, 0.7) * tone(spread(150, 320), spread(0.015, 0.07), 0.3)
        sound += spread(0.3, 1) * noise(spread(900, 4000), spread(0.015, 0.12))
    elif pitch in TOMS:
        sound = 0.7 * tone(3 * pitch * spread(0.6, 1.2), spread(0.06, 0.2), 0.5)
        sound += noise(1500, 0.01) / 4
    elif pitch in (CLICK, CLICK + 1):
        hertz, decay = spread(500, 2500) * (1 + pitch - CLICK), spread(0.0003, 0.03)
        sound = (tone if rng.random() < 0.6 else noise)(hertz, decay) * (1 + pitch - CLICK)
    else:
        decays = (0.05, 0.2) if pitch in _RINGING else (0.008, 0.05)
        decay = 0.3 if pitch == CRASH else spread(*decays)
        sound = spread(0.12, 0.5) * noise(spread(4000, 9000), decay)
    return (sound * (1 - time)).astype(np.float32)
