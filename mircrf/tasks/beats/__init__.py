"""Beats, downbeats and tempo."""
