"""Optimisers. They see a model only as the `Objective` of `objective.py`."""
