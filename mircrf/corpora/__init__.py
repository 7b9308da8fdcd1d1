"""One record type, `Item`, and one loader for each dataset. `registry` is the way in."""
