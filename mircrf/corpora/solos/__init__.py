"""Making solo phrases to train on."""
