"""The demo corpus of chords: sixteen songs by eight bands."""

from mircrf.synthesis.songs import write_songs as write

__all__ = ["write"]
