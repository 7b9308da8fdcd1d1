"""CPU time and peak memory of the whole `mircrf notes` process, beside basic-pitch's.

    python recipes/benchmarks/notes_speed.py SONG.mp3 --hour

Each also runs on three copies at once. What the further two add is the cost without start-up.
"""

from instruments_speed import compare

if __name__ == "__main__":
    compare("notes", "basic-pitch", __doc__)
