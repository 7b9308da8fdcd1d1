"""An alignment model: the note network, a CRF for states, one for notes, and the confidence."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mircrf.crf.models.timed_lattice import STRUCTURES, TimedLatticeCRF
from mircrf.features import FrontEnd
from mircrf.features.semitones import SEMITONE_FRONT_END, Spectra
from mircrf.nn.note_network import check_weights
from mircrf.storage.model_file import Arrays, Header, StoredModel
from mircrf.tasks.alignment.feature_functions import FEATURES, KIND_COUNT
from mircrf.tasks.alignment.timing import CUES, NOTE_FEATURES

SHIPPED_MODEL = Path(__file__).with_name("alignment.model")


def _from_format_1(header: Header, arrays: Arrays) -> None:
    header["front_end"], header["network"] = {"name": "semitones", "version": 1}, {}
    header["states"], header["notes"] = {"structure": header["structure"]}, {"structure": "markov"}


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
        untrained_state_crf(self.states.structure).with_weights(self.states.weights)
        untrained_note_crf().with_weights(self.notes.weights)
        if self.states.structure not in STRUCTURES or self.confidence.shape != (len(CUES),):
            raise ValueError("its structure is unknown, or its weights have the wrong shapes")


load_model = AlignmentModel.load


def untrained_state_crf(structure: str) -> TimedLatticeCRF:
    return TimedLatticeCRF.untrained(structure, len(FEATURES), KIND_COUNT)


def untrained_note_crf() -> TimedLatticeCRF:
    return TimedLatticeCRF.untrained("markov", len(NOTE_FEATURES), 1)
