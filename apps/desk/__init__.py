"""Everything that people see in a browser: the desk, each index, governance, and the public pages."""
