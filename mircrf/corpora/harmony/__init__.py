"""Scores with analyses of their harmony: a loader for each layout."""
