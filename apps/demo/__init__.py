"""A seeded sample market and its indices."""
