import pytest

from mircrf.crf.inference import chain, dense_numpy
from mircrf.crf.inference.kernels import dense


@pytest.fixture(params=["numba", "numpy"])
def either_recursion(request, monkeypatch):
    """Run a test on both implementations of the dense chain."""
    module = dense if request.param == "numba" else dense_numpy
    monkeypatch.setattr(chain, "_recursions", lambda unary: module)
