"""Refusals: faults in what we were given, worded for the person who has to put them right."""

from datetime import date


class Refusal(Exception):
    """The work cannot be done as asked. Commands print the message, with no traceback."""


class InvalidMethodology(Refusal):
    """A methodology has an unknown key or a bad value."""


class MissingData(Refusal):
    """A price, rate, field or calendar that the rules need is not there."""


class BadData(Refusal):
    """A value is there, but the rules can make no sense of it."""


class UnusableAction(Refusal):
    """A corporate action cannot be processed."""


class IncompleteSelection(Refusal):
    """The rules cannot complete a selection."""


class CalculationStopped(Refusal):
    """A refusal, with the index and day on which a replay met it."""

    def __init__(self, code: str, day: date, cause: Refusal) -> None:
        super().__init__(f"{code} on {day}: {cause}")
        self.code, self.day, self.cause = code, day, cause

    def __reduce__(self) -> tuple[type["CalculationStopped"], tuple[str, date, Refusal]]:
        """So that it can come back from another process."""
        return type(self), (self.code, self.day, self.cause)
