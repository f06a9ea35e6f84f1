"""Ranking by factor scores: a universe, twelve factors, exclusions, sector limits, and the passes that select."""
