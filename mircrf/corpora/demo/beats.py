"""The demo corpus of beats: sixteen songs by eight bands."""

from mircrf.corpora.demo.songs import write_songs as write

__all__ = ["write"]
