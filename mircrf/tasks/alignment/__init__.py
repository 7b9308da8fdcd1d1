"""Audio-to-score alignment."""
