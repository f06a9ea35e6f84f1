"""Django's backend for PostgreSQL, fit to stand behind a pool."""
