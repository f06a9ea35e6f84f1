"""People and their permissions: the few tables that are edited in place, each with its history."""
