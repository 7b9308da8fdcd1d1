"""Harmony trees: which chords of a progression lead to which."""
