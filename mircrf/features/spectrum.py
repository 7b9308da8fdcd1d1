"""A tuned spectrum with three bins to the semitone, and bass and treble chroma from it.

Both follow Mauch and Dixon (ISMIR 2010). The chroma matches that published with the McGill
Billboard corpus, so a model trained on that corpus can be given any recording.
"""

from collections.abc import Iterator
from functools import cache

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from mircrf.crf import best_path

SAMPLE_RATE = 11025
BINS_PER_SEMITONE = 3
LOWEST_NOTE = 21  # A0, as a MIDI pitch
NOTE_COUNT = 84
_MARGIN = 2  # bins beyond the outer notes, which retuning may reach
BIN_COUNT = NOTE_COUNT * BINS_PER_SEMITONE + 2 * _MARGIN
BIN_PITCHES = LOWEST_NOTE + (np.arange(BIN_COUNT) - _MARGIN - 1) / BINS_PER_SEMITONE
NOTE_BINS = slice(_MARGIN, -_MARGIN)
_FRAMES_PER_BLOCK = 128
_PARTIALS = 20
_PARTIAL_DECAY = 0.7
_BASS_NOTES = 37
_SOLVER_STEPS = 20
_CHROMA_BLOCK = 256

# Following the tuning. Distances are in semitones, and costs in blocks of clear evidence.
_TUNINGS = np.arange(40) / 40
_TUNING_BLOCK = 10  # frames
_CLEAR_RIPPLE = 0.03  # as a share of the spectrum; drums and speech have far less
_DRIFT_COST, _MOVE_COST, _COSTLIEST_MOVE = 20.0, 0.1, 0.3
_STEADY, _JUMP = 0.11, 0.19

Tuning = float | np.ndarray  # semitones above A = 440 Hz: of a recording, or of each frame


def hertz(pitch: np.ndarray) -> np.ndarray:
    return 440.0 * 2 ** ((pitch - 69) / 12)


def magnitude_blocks(
    samples: np.ndarray, *, window: int, hop: int, padded: int | None = None
) -> Iterator[np.ndarray]:
    """Yield Fourier magnitudes a few frames at a time; frame k is centred on (k + 1/2) hops."""
    frame_count = max(1, -(-len(samples) // hop))
    taper = np.hanning(window + 1)[:-1].astype(np.float32)
    for first in range(0, frame_count, _FRAMES_PER_BLOCK):
        count = min(_FRAMES_PER_BLOCK, frame_count - first)
        start = first * hop + (hop - window) // 2
        stretch = np.zeros((count - 1) * hop + window, np.float32)
        inside = samples[max(start, 0) : start + len(stretch)]
        stretch[max(-start, 0) :][: len(inside)] = inside
        # Scaling by `norm` keeps NumPy's transform in single precision.
        frames = sliding_window_view(stretch, window)[::hop] * taper
        yield np.abs(np.fft.rfft(frames, padded, norm="forward")) * np.float32(padded or window)


def log_frequency_spectrum(
    samples: np.ndarray, *, window: int, hop: int, roll_on: float = 0.0
) -> np.ndarray:
    """Magnitudes at `BIN_PITCHES`, less the lowest frequencies with `roll_on` of the energy."""
    bands = _kernel_bands(window)
    blocks = []
    for magnitudes in magnitude_blocks(samples, window=window, hop=hop):
        if roll_on:
            energy = np.cumsum(magnitudes**2, axis=1)
            # The two bins below the cut are the flank of the first peak that stays.
            magnitudes[:, :-2][energy[:, 2:] < roll_on * energy[:, -1:]] = 0
        blocks.append(np.hstack([magnitudes[:, rows] @ weights for rows, weights in bands]))
    return np.concatenate(blocks)


def raised_cosine(distance: np.ndarray) -> np.ndarray:
    """A bump of height 1 that reaches zero at distances -1 and 1."""
    return 0.5 + 0.5 * np.cos(np.pi * np.clip(distance, -1, 1))


@cache
def _kernel_bands(window: int) -> list[tuple[slice, np.ndarray]]:
    """The kernel in runs of pitch bins, each cut down to the few Fourier bins that it weighs."""
    bands = []
    for columns in np.array_split(_log_frequency_kernel(window), 8, axis=1):
        used = np.flatnonzero(columns.any(axis=1))
        rows = slice(used[0], used[-1] + 1)
        bands.append((rows, columns[rows].copy()))
    return bands


def _log_frequency_kernel(window: int) -> np.ndarray:
    """(Fourier bins, pitch bins): the mean, around each pitch, of the interpolated spectrum."""
    offsets = np.linspace(-1, 1, 129)
    weights = raised_cosine(offsets) / raised_cosine(offsets).sum()
    positions = hertz(BIN_PITCHES[:, None] + offsets / BINS_PER_SEMITONE) * window / SAMPLE_RATE
    below = positions.astype(int)
    kernel = np.zeros((below.max() + 2, BIN_COUNT), np.float32)
    columns = np.arange(BIN_COUNT)[:, None]
    for neighbour in (below, below + 1):
        np.add.at(kernel, (neighbour, columns), weights * raised_cosine(positions - neighbour))
    return kernel


def estimate_tuning(spectrum: np.ndarray) -> float:
    """Semitones (-0.5 to 0.5) above A = 440 Hz: the phase of the spectrum's semitone ripple."""
    phases = np.exp(2j * np.pi * BIN_PITCHES[NOTE_BINS])
    return float(np.angle(spectrum[:, NOTE_BINS].sum(axis=0, dtype=float) @ phases) / (2 * np.pi))


def follow_tuning(spectrum: np.ndarray) -> Tuning:
    """Each frame's tuning; or, if that is steady, just what `estimate_tuning` gives.

    A drift is followed past a quarter-tone, so that the notes keep their names. After a jump, as
    into another song, the nearest names are taken afresh.
    """
    blocks = np.add.reduceat(spectrum[:, NOTE_BINS], np.arange(0, len(spectrum), _TUNING_BLOCK))
    levels = blocks.sum(axis=1)
    ripple = blocks @ np.exp(2j * np.pi * BIN_PITCHES[NOTE_BINS])
    ripple /= np.maximum(levels, 0.1 * levels.mean() + 1e-12)
    ripple /= np.maximum(np.abs(ripple), _CLEAR_RIPPLE)
    fits = (ripple[:, None] * np.exp(-2j * np.pi * _TUNINGS)).real
    distances = np.abs(_nearest(_TUNINGS - _TUNINGS[:, None]))
    costs = _DRIFT_COST * np.minimum(distances, _COSTLIEST_MOVE) + _MOVE_COST * (distances > 0)
    track = np.unwrap(_TUNINGS[best_path(fits, -costs)[0]], period=1)
    overall = estimate_tuning(spectrum)
    if not np.ptp(track) or np.abs(_nearest(track - overall)).max() < _STEADY:
        return overall
    for stretch in np.split(track, tuning_jumps(track)):
        stretch -= np.round(stretch.mean())
    return track.repeat(_TUNING_BLOCK)[: len(spectrum)]


def tuning_jumps(tuning: np.ndarray) -> np.ndarray:
    """The frames at which it changes at once, and does not drift."""
    return 1 + np.flatnonzero(np.abs(np.diff(tuning)) > _JUMP)


def _nearest(semitones: np.ndarray) -> np.ndarray:
    return semitones - np.round(semitones)


def retune(spectrum: np.ndarray, tuning: Tuning) -> np.ndarray:
    """Shift by `tuning` semitones, so that each note falls in the middle of its three bins."""
    if isinstance(tuning, np.ndarray):
        changes = 1 + np.flatnonzero(np.diff(tuning))
        values = tuning[np.append(0, changes)].tolist()
        return np.concatenate(list(map(retune, np.split(spectrum, changes), values)))
    whole, fraction = divmod(tuning * BINS_PER_SEMITONE, 1)
    bins = np.arange(BIN_COUNT) + int(whole)
    below, above = (spectrum.take(bins + step, axis=1, mode="clip") for step in (0, 1))
    return (1 - fraction) * below + fraction * above


def shifted(spectrum: np.ndarray, bins: int, axis: int = -1) -> np.ndarray:
    """That many bins higher, with silence in those that it leaves."""
    moved = np.roll(spectrum, bins, axis)
    moved.swapaxes(0, axis)[slice(bins) if bins >= 0 else slice(bins, None)] = 0
    return moved


def whiten(spectrum: np.ndarray, span: int = 19) -> np.ndarray:
    """How far each bin stands above the mean of its neighbours, in their standard deviations."""
    average = _running_mean(span)
    excess = spectrum - spectrum @ average
    deviation = np.sqrt(excess**2 @ average)
    return np.maximum(excess, 0) / np.maximum(deviation, 1e-12)


@cache
def _running_mean(span: int) -> np.ndarray:
    """(bins, bins) Hamming-weighted means; near either end the window stops sliding."""
    matrix = np.zeros((BIN_COUNT, BIN_COUNT), np.float32)
    for centre in range(BIN_COUNT):
        first = min(max(centre - span // 2, 0), BIN_COUNT - span)
        matrix[first : first + span, centre] = np.hamming(span)
    return matrix / matrix.sum(axis=0)


def nnls_chroma(spectrum: np.ndarray, tuning: Tuning) -> np.ndarray:
    """(frames, 24): twelve bass pitch classes, then twelve treble ones, both from C."""
    spans = (slice(n, n + _CHROMA_BLOCK) for n in range(0, len(spectrum), _CHROMA_BLOCK))
    tunings = np.broadcast_to(tuning, len(spectrum))
    blocks = (retune(spectrum[span], tunings[span]) for span in spans)
    return np.concatenate([note_activations(whiten(block)) @ _folding() for block in blocks])


def note_activations(whitened: np.ndarray) -> np.ndarray:
    """The non-negative mix of note profiles nearest to each frame, in least squares.

    Only notes whose fundamental is present take part. Accelerated projected gradient solves all
    frames together in a few matrix products, where an active-set solver would take them singly.
    """
    profiles, gram, step = _least_squares_problem()
    present = whitened[:, NOTE_BINS].reshape(-1, NOTE_COUNT, BINS_PER_SEMITONE).any(axis=2)
    pull = np.where(present, step * (whitened @ profiles), -np.inf).astype(np.float32)
    descend = np.eye(NOTE_COUNT, dtype=np.float32) - step * gram
    notes = ahead = np.zeros_like(pull)
    for iteration in range(_SOLVER_STEPS):
        previous, notes = notes, np.maximum(ahead @ descend + pull, 0)
        ahead = notes + iteration / (iteration + 3) * (notes - previous)
    return notes


@cache
def _least_squares_problem() -> tuple[np.ndarray, np.ndarray, float]:
    """Note profiles (bins, notes), their Gram matrix, and the longest safe gradient step."""
    partials = np.arange(1, _PARTIALS + 1)
    pitches = LOWEST_NOTE + np.arange(NOTE_COUNT)[:, None] + 12 * np.log2(partials)
    peaks = raised_cosine(2 * (BIN_PITCHES[:, None, None] - pitches))  # a semitone wide
    profiles = (peaks @ _PARTIAL_DECAY ** (partials - 1)).astype(np.float32)
    gram = profiles.T @ profiles
    return profiles, gram, 1 / float(np.linalg.eigvalsh(gram)[-1])


@cache
def _folding() -> np.ndarray:
    """(notes, 24): a bell over the lowest three octaves, and one over the whole range."""
    notes = np.arange(NOTE_COUNT)
    pitch_classes = np.eye(12)[(LOWEST_NOTE + notes) % 12]
    bells = [raised_cosine(2 * (notes + 0.5) / span - 1) for span in (_BASS_NOTES, NOTE_COUNT)]
    return np.hstack([pitch_classes * bell[:, None] for bell in bells]).astype(np.float32)
