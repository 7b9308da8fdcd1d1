"""One loader per dataset layout, and the means to turn notes into training audio."""
