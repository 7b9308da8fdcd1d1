"""Plain musical values: chords, keys, notes and segments."""
