"""Conditional random fields on NumPy arrays. Nothing here knows about music.

Names are imported on first use, so a program pays only for the models that it touches.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from mircrf.crf.inference.api import best_path as best_path
    from mircrf.crf.inference.api import path_marginals as path_marginals
    from mircrf.crf.inference.in_numpy import defer_kernels as defer_kernels
    from mircrf.crf.inference.in_numpy import load_kernels as load_kernels
    from mircrf.crf.inference.kernels.search import SearchGraph as SearchGraph
    from mircrf.crf.inference.state_graph import StateGraph as StateGraph
    from mircrf.crf.models.chain import MEMM as MEMM
    from mircrf.crf.models.chain import ChainCRF as ChainCRF
    from mircrf.crf.models.continuous import ContinuousCRF as ContinuousCRF
    from mircrf.crf.models.factorial import FactorialCRF as FactorialCRF
    from mircrf.crf.models.feature_functions import FeatureFunctionCRF as FeatureFunctionCRF
    from mircrf.crf.models.hidden import HiddenCRF as HiddenCRF
    from mircrf.crf.models.hidden import LatentDynamicCRF as LatentDynamicCRF
    from mircrf.crf.models.hmm import HMM as HMM
    from mircrf.crf.models.kernel import KernelCRF as KernelCRF
    from mircrf.crf.models.kernel import KernelLogisticRegression as KernelLogisticRegression
    from mircrf.crf.models.labels import Span as Span
    from mircrf.crf.models.logistic import LogisticRegression as LogisticRegression
    from mircrf.crf.models.pairwise import PairwiseCRF as PairwiseCRF
    from mircrf.crf.models.parse import ParseCRF as ParseCRF
    from mircrf.crf.models.selection import cross_validate_penalty as cross_validate_penalty
    from mircrf.crf.models.semi_markov import SemiMarkovCRF as SemiMarkovCRF
    from mircrf.crf.models.shards import Shards as Shards
    from mircrf.crf.models.sparse_chain import SparseChainCRF as SparseChainCRF
    from mircrf.crf.models.timed_lattice import Lattice as Lattice
    from mircrf.crf.models.timed_lattice import TimedLatticeCRF as TimedLatticeCRF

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
    "MEMM": "models.chain",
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
    "defer_kernels": "inference.in_numpy",
    "load_kernels": "inference.in_numpy",
    "path_marginals": "inference.api",
}
__all__ = list(_MODULES)


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
