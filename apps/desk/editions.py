"""One version of a stored index's rulebook, as the Methodology tab, the public page and the PDF all show it."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta

from apps.desk import rulebook
from apps.desk.panels import Cell
from apps.engine.errors import Refusal
from apps.indices import documents
from apps.indices.rulebook import words
from apps.indices.standing import Standing, Version


@dataclass
class Edition:
    """What stands above the sections: which version this is, the way to the others, and what it changed."""

    title: str
    note: str
    sections: Sequence[rulebook.Rules]
    changes: rulebook.Changes | None
    versions: Sequence[tuple[str, str, str]] = ()  # each one's title, label and address, as tabs
    links: list[Cell] = field(default_factory=list)
    template = "desk/edition.html"

    @property
    def rows(self) -> Sequence[tuple[str, str, str]]:
        return self.changes.rows if self.changes else ()


def chosen(standing: Standing, asked: str | None) -> Version:
    """By default, the one in force."""
    if not asked:
        return standing.version_on(standing.today())
    for version in standing.versions:
        if str(version.number) == asked:
            return version
    raise Refusal(f"{standing.code} has no version {asked!r}; its last is {len(standing.versions)}")


def edition(standing: Standing, version: Version, address: Callable[[int], str] | None = None) -> Edition:
    """`address` gives that of a version's page, by its number."""
    return Edition(
        title=_title(version),
        note=_standing_of(standing, version),
        sections=rulebook.blocks(version.methodology, standing.policy),
        changes=changes(standing, version) if version.number > 1 else None,
        versions=[
            (_title(each), f"Version {each.number}", address(each.number))
            for each in standing.versions
            if address and len(standing.versions) > 1
        ],
    )


def changes(standing: Standing, version: Version) -> rulebook.Changes:
    earlier = standing.versions[version.number - 2]
    title = f"What version {version.number} changed, from {words.day(version.effective_date)}"
    return rulebook.changes(title, earlier.methodology, version.methodology)


def keys(version: Version) -> rulebook.Keys:
    pairs = documents.flattened(version.methodology.document())
    rows = [(key, documents.worded(value)) for key, value in pairs if value not in ("", [])]
    return rulebook.Keys(f"Version {version.number} as a methodology file has it", rows)


def _title(version: Version) -> str:
    return f"Rulebook, version {version.number}"


def _standing_of(standing: Standing, version: Version) -> str:
    source = "This rulebook is written from the rules that calculate the index, and gives today’s policies."
    if standing.live_date is None:
        return f"This is a draft. {source}"
    today, first = standing.today(), words.day(version.effective_date)
    later = standing.versions[version.number] if version.number < len(standing.versions) else None
    if version.effective_date > today:
        period = f"This version comes into force on {first}."
    elif later and later.effective_date <= today:
        last = words.day(later.effective_date - timedelta(1))
        period = f"This version is no longer in force. It applied from {first} through {last}."
        source += " Those that applied then may have differed."
    elif standing.terminated and standing.final_date:
        period = f"This version applied from {first} until the index ended, on {words.day(standing.final_date)}."
    elif later:
        period = f"This version applies from {first}, until version {later.number} does on {words.day(later.effective_date)}."
    else:
        period = f"This version is in force, and applies from {first}."
    earlier = "back-tested or taken over" if version.methodology.takeover else "back-tested"
    return f"{period} The index is live from {words.day(standing.live_date)}; earlier levels are {earlier}. {source}"
