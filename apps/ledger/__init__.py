"""The log of immutable events, its hash chain, and the projections that are folded from it."""
