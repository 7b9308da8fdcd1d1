"""Training audio from notes: arranging, rendering and degrading; and the demos' own music."""
