"""A beat model: CRFs for tempos, beats and bars, and the networks that feed them if it has any."""

from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np

from mircrf.crf import ChainCRF, SparseChainCRF
from mircrf.features import FrontEnd
from mircrf.features.rhythm import FRAME_RATE, RHYTHM_FRONT_END, RhythmFeatures, moving_mean
from mircrf.features.timbre import running_peak
from mircrf.nn.trunk import Level, Network, Trunk, upgrade_network
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.beats import bar_crf
from mircrf.tasks.beats.beat_crf import Found
from mircrf.tasks.beats.beat_graph import LABEL_COUNT
from mircrf.tasks.beats.feature_functions import Evidence, classic_evidence, learned_evidence
from mircrf.tasks.beats.networks import (
    BAR_TRUNK,
    FRAME_TRUNK,
    HARMONY_TRUNK,
    activations,
    harmony_inputs,
)
from mircrf.tasks.beats.states import BAR_STATES, PERIODS

SHIPPED_MODEL = Path(__file__).with_name("beats.model")
_BLUR = FRAME_RATE // 10  # frames by which the edge of a sound is uncertain


@dataclass(frozen=True)
class Networks:
    frame: Network
    bar: Network
    harmony: Network | None = None


class Observations:
    """One recording as the CRFs see it, through the networks or through classic features."""

    def __init__(
        self, features: RhythmFeatures, networks: Networks | None, harmony: np.ndarray | None = None
    ) -> None:
        self.features, self._networks, self._harmony = features, networks, harmony
        self.activations = activations(networks.frame, features) if networks and features else None

    @cached_property
    def sounding(self) -> np.ndarray:
        """(frames,) false in silence, applause and speech."""
        if self.activations is None:
            return self.features.audible
        is_music = moving_mean(np.tanh(self.activations.music / 2), FRAME_RATE) > 0
        audible = running_peak(self.features.audible, _BLUR)
        sounding = audible & running_peak(is_music, _BLUR)
        # Applause that dies away just before the music may pass for music.
        doubted = np.pad(audible & ~sounding, 1)
        for first, stop in np.flatnonzero(np.diff(np.pad(sounding, 1))).reshape(-1, 2):
            if stop - first < 2 * FRAME_RATE and (doubted[first] or doubted[stop + 1]):
                sounding[first:stop] = False
        return np.asarray(sounding & self.features.audible)

    @cached_property
    def evidence(self) -> Evidence:
        """For the CRFs over tempos and beats."""
        if self.activations is None:
            return classic_evidence(self.features)
        return learned_evidence(self.activations)

    def at_beats(self, times: np.ndarray) -> np.ndarray:
        """For the bar CRF. Chords without a recording have other columns, as they count more."""
        if self._networks is None:
            return bar_crf.classic_observations(self.features, times)
        bar, harmony = self._networks.bar, self._networks.harmony
        heard = np.zeros((len(times), bar.trunk.outputs + 1))
        if self.activations:
            heard = bar_crf.learned_observations(self.features, times, self.activations, bar)
        if harmony is None or self._harmony is None:
            return heard
        chords = bar_crf.opinion(harmony, harmony_inputs(self._harmony, times))
        return np.hstack([heard, chords * bool(self.activations), chords * (not self.activations)])

    def refined(self, found: Found) -> Found:
        """Beats centred on the network's peaks, and only as sure as those are.

        The CRF counts evidence that is not independent, so its marginals alone are sure of nearly
        any beat, and of a whole frame for it.
        """
        if self.activations is None:
            return found
        nearby = np.round(found.frames).astype(int)[:, None] + np.arange(-2, 3)
        logits = self.activations.beat.take(nearby, mode="clip")
        odds = np.exp(logits.clip(-30, 30), dtype=float)
        centres = (odds * nearby).sum(axis=1) / odds.sum(axis=1)
        return Found(centres, found.confidences * (odds / (1 + odds)).max(axis=1))


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["networks"] = header["features"], None
    if header["learned"]:
        slow = Level(2, (1, 2, 4, 8), (6, 3)), Level(2, (2, 4, 8, 16), (12, 5, 1))
        levels = Level(1, (1,), (1,)), Level(2, (1, 2), (1,)), *slow
        frame = Trunk(81, 22, levels, learned_pooling=True)
        bar = Trunk(146, 11, (Level(1, (1, 1, 2, 3, 4, 1, 8, 6, 1)),))
        header["networks"] = {
            "frame": upgrade_network(frame, arrays, "frame_network", "networks/frame"),
            "bar": upgrade_network(bar, arrays, "bar_network", "networks/bar"),
        }


def _from_format_2(header: Header, arrays: Arrays) -> None:
    header["tempos"] = None
    if header["networks"]:
        header["networks"]["harmony"] = None


@dataclass(frozen=True)
class BeatModel(StoredModel):
    """One without `tempos` is from before format 3, and takes each passage on its own."""

    TASK, SHIPPED, UPGRADES = "beats", SHIPPED_MODEL, (_from_format_1, _from_format_2)

    beats: SparseChainCRF
    bars: ChainCRF
    networks: Networks | None = None
    front_end: FrontEnd[RhythmFeatures] = RHYTHM_FRONT_END
    tempos: ChainCRF | None = None

    @property
    def hears_chords(self) -> bool:
        return bool(self.networks and self.networks.harmony)

    def check(self) -> None:
        if (len(self.beats.labels_), len(self.bars.labels_)) != (LABEL_COUNT, len(BAR_STATES)):
            raise ValueError("its labels are not those of beats and bars")
        if self.tempos and len(self.tempos.labels_) != len(PERIODS):
            raise ValueError("its labels are not those of tempos")
        if self.networks and self.networks.harmony:
            self.networks.harmony.check_fits(HARMONY_TRUNK)
        if self.networks:
            without_music = replace(FRAME_TRUNK, outputs=FRAME_TRUNK.outputs - 1)
            self.networks.frame.check_fits(FRAME_TRUNK, without_music)
            self.networks.bar.check_fits(BAR_TRUNK)


load_model = BeatModel.load
