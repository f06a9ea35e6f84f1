"""Faults that the product once had, which `--put-back` brings back to show that the simulator finds them."""

FAULTS = {}
