"""The keys of a recording over time."""
