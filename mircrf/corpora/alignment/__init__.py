"""Performances with their scores and the true time of each note."""
