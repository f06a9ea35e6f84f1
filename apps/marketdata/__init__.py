"""Securities, prices, FX, reference data, actions and calendars: from files, to events, to the engine's `Market`."""
