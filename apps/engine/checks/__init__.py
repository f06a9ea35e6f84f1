"""The checks on data and levels. `table` lists them all; `apps.engine.screening` runs them over a replay."""
