"""The cures of the refusals that a new user meets. A back-test's is only text once it has run, so the text is matched."""

import re
from collections.abc import Callable

from apps.desk import links
from apps.desk.panels import Cell

Cure = Callable[[str], Cell]  # from the name that its pattern has found, if it looks for one
_LONGEST_READ = 2000  # characters of a refusal, which may quote a user's text


def _page(label: str, route: str) -> Cure:
    return lambda name: Cell(label, links.url(route))


def _file(kind: str) -> Cure:
    return lambda name: Cell("See the file that supplies it", links.url("desk:templates", show=kind))


def _proposal(label: str, kind: str, parameter: str = "code") -> Cure:
    return lambda name: Cell(label.format(name), links.url("desk:propose", kind, **{parameter: name}))


def _draft(code: str) -> Cell:
    return Cell(f"See what the data lacks for {code}", links.url("desk:draft", code=code))


# The first that matches is used.
_CURES: dict[str, Cure] = {
    r"there is no ([a-z][a-z0-9 \-]*?) committee": _proposal("Propose the {} committee", "committee", "name"),
    r"cannot make a quorum|must be an active account": _page("Add an account", "admin:auth_user_add"),
    r"is built on ([\w.\-]+), which is draft": _proposal("Propose the launch of {}", "launch"),
    r"^([\w.\-]+) is \w+; propose a change of methodology": _proposal("Change the methodology of {}", "methodology"),
    r"needs a consultation": _page("Open a consultation", "admin:governance_consultation_add"),
    r"would be a new index": _page("Draft an index", "admin:indices_index_add"),
    r"^([\w.\-]+) on [0-9\-]{10}: no security is eligible": _draft,
    r"import the later data|there is no price|has no (?:close|price) on or before": _file("prices"),
    r"has no (?:currency|country|exchange)": _file("securities"),
    r"is selected, but has no": _file("reference"),
    r"there is no \w{3}/\w{3} rate": _file("fx"),
    r"there is no withholding rate": _file("withholding"),
    r"no composition is supplied": _file("compositions"),
    r"neither an imported series|no levels? of its underlying|its underlying, .* has no level": _file("series"),
    r"calendar: there is none named|there is no calendar": _page("See the calendars", "desk:calendars"),
}


def of(refusal: str) -> list[Cell]:
    for pattern, cure in _CURES.items():
        if found := re.search(pattern, refusal[:_LONGEST_READ]):
            return [cure(found[1] if found.groups() else "")]
    return []
