"""Which instrument plays a solo recording, and when."""
