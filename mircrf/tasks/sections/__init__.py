"""Sections: the intro, verses and choruses of a song, and which of them are the same music."""
