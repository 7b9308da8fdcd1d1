"""The demo corpus of chords: sixteen songs by eight bands."""

from mircrf.corpora.demo.songs import write_songs as write

__all__ = ["write"]
