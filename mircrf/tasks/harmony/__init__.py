"""Chords, keys and Roman numerals from the notes of a score."""
