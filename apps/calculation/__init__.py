"""Replaying the ledger into levels, journals and checkpoints; back-tests; verification."""
