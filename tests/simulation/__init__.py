"""A seeded simulator: the real product on a moved clock, among a desk's troubles. docs/simulation.md describes it."""
