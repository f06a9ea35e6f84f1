"""Which security a row is about. A security goes by its first identifier throughout."""

from datetime import timedelta

from .figures import as_date


class Identifiers:
    def __init__(self, actions, aliases):
        changes = [
            (as_date(row["ex_date"]), row["other_security"], row["security"])
            for row in actions
            if row["type"] == "identifier_change"
        ]
        given = [(as_date(row["date"]), row["alias"], row["security"]) for row in aliases]

        self.meanings = []  # (from this date, this name, means this security), oldest first
        for since, name, known_as in sorted(given + changes, key=lambda each: each[0]):
            is_change = (since, name, known_as) in changes
            named_on = since - timedelta(1) if is_change else since  # a day's changes happen at once
            self.meanings.append((since, name, self.security(known_as, named_on)))

    def security(self, name, day):
        for since, other_name, security in reversed(self.meanings):
            if other_name == name and since <= day:
                return security
        return name
