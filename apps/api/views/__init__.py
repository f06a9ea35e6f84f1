"""The routes. docs/api.md says who sees what."""
