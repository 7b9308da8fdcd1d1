"""Conditional random fields on NumPy arrays. Nothing here knows about music.

Names are imported on first use, so a program pays only for the models that it touches.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mircrf.crf.inference.api import best_path, path_marginals
    from mircrf.crf.inference.chain import load_kernels
    from mircrf.crf.inference.kernels.search import SearchGraph
    from mircrf.crf.inference.state_graph import StateGraph
    from mircrf.crf.models.chain import ChainCRF
    from mircrf.crf.models.continuous import ContinuousCRF
    from mircrf.crf.models.factorial import FactorialCRF
    from mircrf.crf.models.feature_functions import FeatureFunctionCRF
    from mircrf.crf.models.hidden import HiddenCRF, LatentDynamicCRF
    from mircrf.crf.models.hmm import HMM
    from mircrf.crf.models.kernel import KernelCRF, KernelLogisticRegression
    from mircrf.crf.models.labels import Span
    from mircrf.crf.models.logistic import LogisticRegression
    from mircrf.crf.models.memm import MEMM
    from mircrf.crf.models.pairwise import PairwiseCRF
    from mircrf.crf.models.parse import ParseCRF
    from mircrf.crf.models.selection import cross_validate_penalty
    from mircrf.crf.models.semi_markov import SemiMarkovCRF
    from mircrf.crf.models.shards import Shards
    from mircrf.crf.models.sparse_chain import SparseChainCRF
    from mircrf.crf.models.timed_lattice import Lattice, TimedLatticeCRF

__all__ = [
    "HMM",
    "MEMM",
    "ChainCRF",
    "ContinuousCRF",
    "FactorialCRF",
    "FeatureFunctionCRF",
    "HiddenCRF",
    "KernelCRF",
    "KernelLogisticRegression",
    "LatentDynamicCRF",
    "Lattice",
    "LogisticRegression",
    "PairwiseCRF",
    "ParseCRF",
    "SearchGraph",
    "SemiMarkovCRF",
    "Shards",
    "Span",
    "SparseChainCRF",
    "StateGraph",
    "TimedLatticeCRF",
    "best_path",
    "cross_validate_penalty",
    "load_kernels",
    "path_marginals",
]

_MODULES = {
    "ChainCRF": "models.chain",
    "ContinuousCRF": "models.continuous",
    "FactorialCRF": "models.factorial",
    "FeatureFunctionCRF": "models.feature_functions",
    "HMM": "models.hmm",
    "HiddenCRF": "models.hidden",
    "KernelCRF": "models.kernel",
    "KernelLogisticRegression": "models.kernel",
    "LatentDynamicCRF": "models.hidden",
    "Lattice": "models.timed_lattice",
    "LogisticRegression": "models.logistic",
    "MEMM": "models.memm",
    "PairwiseCRF": "models.pairwise",
    "ParseCRF": "models.parse",
    "SearchGraph": "inference.kernels.search",
    "SemiMarkovCRF": "models.semi_markov",
    "Shards": "models.shards",
    "Span": "models.labels",
    "SparseChainCRF": "models.sparse_chain",
    "StateGraph": "inference.state_graph",
    "TimedLatticeCRF": "models.timed_lattice",
    "best_path": "inference.api",
    "cross_validate_penalty": "models.selection",
    "load_kernels": "inference.chain",
    "path_marginals": "inference.api",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
