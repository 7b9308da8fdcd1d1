"""Each task owns its states and feature functions; the CRF core does the rest."""
