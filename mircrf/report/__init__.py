"""Results for people to see and hear."""
