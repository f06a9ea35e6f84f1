"""Dates are shown as ISO 8601, which no reader can mistake."""
