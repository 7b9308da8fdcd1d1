import pytest

from mircrf.crf.inference import in_numpy


@pytest.fixture(params=["numba", "numpy"])
def either_recursion(request, monkeypatch):
    """Run a test on both implementations of the recursions that have two."""
    monkeypatch.setattr(in_numpy, "suffices", lambda seconds: request.param == "numpy")
