"""Valence and arousal over time."""
