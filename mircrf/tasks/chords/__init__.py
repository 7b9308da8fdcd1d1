"""Chord transcription."""
