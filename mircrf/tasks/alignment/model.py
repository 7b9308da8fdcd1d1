"""An alignment model: the note network, a CRF for states, one for notes, and the confidence."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.crf import TimedLatticeCRF
from mircrf.features import FrontEnd
from mircrf.features.semitones import SEMITONE_FRONT_END, Spectra
from mircrf.nn.note_network import check_weights
from mircrf.storage.model_file import Arrays, Header, StoredModel, nested, within
from mircrf.tasks.alignment.feature_functions import FEATURES, KIND_COUNT
from mircrf.tasks.alignment.timing import CUES, NOTE_FEATURES

SHIPPED_MODEL = Path(__file__).with_name("alignment.model")


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["network"] = {"name": "semitones", "version": 1}, {}
    for name, structure in (("states", header["structure"]), ("notes", "markov")):
        weights = within(name, arrays)
        crf = TimedLatticeCRF(structure=structure, n_kinds=len(weights["gap"]))
        crf.n_features_, crf.weights_ = len(weights["node"]), weights
        header[name], state = crf.get_state()
        arrays |= nested(name, state)


@dataclass(frozen=True)
class AlignmentModel(StoredModel):
    TASK, SHIPPED, UPGRADES = "alignment", SHIPPED_MODEL, (_from_format_1,)

    network: Arrays
    states: TimedLatticeCRF
    notes: TimedLatticeCRF
    confidence: np.ndarray
    front_end: FrontEnd[Spectra] = SEMITONE_FRONT_END

    def check(self) -> None:
        check_weights(self.network)
        found = [(crf.n_features_, crf.n_kinds) for crf in (self.states, self.notes)]
        expected = [(len(FEATURES), KIND_COUNT), (len(NOTE_FEATURES), 1)]
        if found != expected or self.confidence.shape != (len(CUES),):
            raise ValueError("its weights have the wrong shapes")


load_model = AlignmentModel.load


def state_crf(structure: str) -> TimedLatticeCRF:
    return TimedLatticeCRF(structure=structure, n_kinds=KIND_COUNT)


def note_crf() -> TimedLatticeCRF:
    return TimedLatticeCRF(structure="markov")
