"""A harmony model: what scores each frame, and the three CRFs above it."""

from dataclasses import dataclass
from pathlib import Path
from typing import Any

from mircrf.crf import ChainCRF, SemiMarkovCRF
from mircrf.features import FrontEnd
from mircrf.music.passage import Passage
from mircrf.nn.trunk import Level, Network, Trunk, upgrade_network
from mircrf.storage.model_file import Arrays, Header, StoredModel, nested, within
from mircrf.tasks.harmony import decoding, feature_functions
from mircrf.tasks.harmony.decoding import Decoded
from mircrf.tasks.harmony.evidence import TRUNK, MaxEnt, network_evidence
from mircrf.tasks.harmony.feature_functions import Frames
from mircrf.tasks.harmony.front_end import NOTE_FRONT_END, Cutter

SHIPPED_MODEL = Path(__file__).with_name("harmony.model")
_CRFS = {
    "chords": feature_functions.chord_crf,
    "inversions": feature_functions.inversion_crf,
    "keys": feature_functions.key_crf,
}


def observe(
    scorer: Network | MaxEnt,
    passage: Passage,
    cut: Cutter | None = None,
    front_end: FrontEnd = NOTE_FRONT_END,
) -> Frames:
    """`cut` takes the place of the front end's own way of cutting frames."""
    bounds, features = front_end(passage, cut) if cut else front_end(passage)
    if isinstance(scorer, MaxEnt):
        return Frames.of(bounds, features, scorer.evidence(features))
    return Frames.of(bounds, features, network_evidence(scorer, features))


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"] = {"name": "notes", "version": 1}
    if "evidence/keys" in arrays:
        header["scorer"] = {"heads": {}}
        arrays |= nested("scorer/heads", within("evidence", arrays))
        return
    names = {"^own": "in", "^others": "in.across", "^bias": "in.bias"}
    names |= {"early": "0.", "late0": "0.2", "late1": "0.3", "wide": "1."}
    names |= {"taps": "time", "share": "send", "others": "receive", "output": "out"}
    trunk = Trunk(37, 18, (Level(1, (1, 2), (3, 1)), Level(4, (1, 2, 4, 8))), messages=6, across=8)
    header["scorer"] = upgrade_network(trunk, arrays, "evidence", "scorer", names)


@dataclass(frozen=True)
class HarmonyModel(StoredModel):
    TASK, SHIPPED, UPGRADES = "harmony", SHIPPED_MODEL, (_from_format_1,)

    scorer: Network | MaxEnt
    chords: SemiMarkovCRF
    inversions: ChainCRF
    keys: ChainCRF
    front_end: FrontEnd = NOTE_FRONT_END

    def decode(self, passage: Passage) -> Decoded:
        frames = observe(self.scorer, passage, front_end=self.front_end)
        chords, chord_confidence = decoding.decode_chords(self.chords, frames)
        inversions = decoding.decode_inversions(self.inversions, frames, chords)
        keys, key_confidence = decoding.decode_keys(self.keys, frames, chords, inversions)
        return Decoded(frames.bounds, chords, inversions, keys, chord_confidence, key_confidence)

    def check(self) -> None:
        if isinstance(self.scorer, Network):
            self.scorer.check_fits(TRUNK)
        for name, make in _CRFS.items():
            blank: Any = make()
            if getattr(self, name).weights_["observation"].shape != blank.observation_tying.shape:
                raise ValueError(f"its CRF of {name} has other features or labels")


load_model = HarmonyModel.load
