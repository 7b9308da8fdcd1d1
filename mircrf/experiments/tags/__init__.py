"""The recipe for tags, which `mircrf train tags` runs on a folder."""
