"""The recipe for emotion, which `mircrf train emotion` runs on a folder."""
