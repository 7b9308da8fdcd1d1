"""Corpora with beats: recordings, MIDI to be rendered, and generated grooves."""
