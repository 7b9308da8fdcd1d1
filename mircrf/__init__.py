"""Music analysis with conditional random fields."""
