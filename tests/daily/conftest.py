from collections import Counter

import pytest


@pytest.fixture(autouse=True)
def _own_folders(settings, tmp_path):
    settings.INDEXADMIN_INBOX, settings.INDEXADMIN_OUTBOX = tmp_path / "inbox", tmp_path / "outbox"


def pytest_terminal_summary(terminalreporter):
    """The kills of the crash tests that passed."""
    reports = terminalreporter.stats.get("passed", [])
    kills = [tuple(value) for report in reports for name, value in report.user_properties if name == "kill"]
    for (victim, work), count in sorted(Counter(kill[:2] for kill in kills).items()):
        in_turns = (
            "" if (victim, work, None) in kills else f", {kills.count((victim, work, True))} in the writer's turn"
        )
        terminalreporter.write_line(f"{count:4} kills of {victim}, inside: {work}{in_turns}")
    if kills:
        terminalreporter.write_line(f"{len(kills):4} kills in all")
