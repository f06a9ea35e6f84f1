"""The index arithmetic: plain Python with no clock, database or file. Start at `replay`."""
