"""The checklist of a new installation. Each step is ticked by what is stored, and it goes with the first launch."""

from dataclasses import dataclass
from typing import NamedTuple

from django.contrib.auth.models import Group, User

from apps.accounts import roles
from apps.calculation.models import Level
from apps.desk import links
from apps.governance.changes.rules import OVERSIGHT
from apps.governance.models import Committee, Proposal
from apps.indices.models import Index
from apps.indices.policy import Policy
from apps.marketdata.models import DataImport

_FEWEST = 2  # of operators, as one approves the other; and of members, for the usual quorum
_ADD_ACCOUNTS = "auth.add_user"


class Way(NamedTuple):
    """A page on which a step is done."""

    label: str
    url: str
    permission: str = roles.OPERATE

    def who_may(self) -> str:
        return "a superuser" if self.permission == _ADD_ACCOUNTS else "an operator"


class Step(NamedTuple):
    title: str
    is_done: bool
    note: str
    ways: list[Way]


@dataclass
class Checklist:
    steps: list[Step]
    user: User
    template = "desk/first_hour.html"

    def done(self) -> int:
        return sum(step.is_done for step in self.steps)

    def lines(self) -> list[tuple[Step, list[Way], str]]:
        """Each step, with the links that this person may follow, or else who may."""
        lines = []
        for step in self.steps:
            ways = [] if step.is_done else step.ways
            allowed = [way for way in ways if self.user.has_perm(way.permission)]
            lines.append((step, allowed, ways[0].who_may() if ways and not allowed else ""))
        return lines


def blocks(user: User) -> list[Checklist]:
    if Index.objects.exclude(status=Index.Status.DRAFT).exists():
        return []
    waiting = list(Proposal.objects.filter(status=Proposal.Status.OPEN, kind__in=("committee", "launch")))
    tested = Index.objects.filter(code__in=Level.objects.values("code")).order_by("-position").first()
    steps = [
        _people("Two operators", roles.OPERATOR, "They load data and propose. Nobody approves their own proposal."),
        _people("Two committee members", roles.MEMBER, "They vote on launches and on changes of the rules."),
        _committee(Policy().committee, "It decides on a launch. A second operator approves its members.", waiting),
        _committee(OVERSIGHT, "It decides on policies and committees. A launch does not wait for it.", waiting),
        _data(),
        _draft(tested),
        _launch(tested, waiting),
    ]
    return [Checklist(steps, user)]


def _people(title: str, role: str, why: str) -> Step:
    count = roles.holders(role).filter(is_staff=True).count()
    group = Group.objects.filter(name=role).values_list("pk", flat=True).first()
    label = "Add an operator" if role == roles.OPERATOR else "Add a committee member"
    add = Way(label, links.url("admin:auth_user_add", is_staff=1, groups=group), _ADD_ACCOUNTS)
    return Step(title, count >= _FEWEST, f"{why} So far: {count}.", [add])


def _committee(name: str, why: str, waiting: list[Proposal]) -> Step:
    proposed = [each for each in waiting if each.kind == "committee" and each.submission.content["name"] == name]
    ways = _to_decide(proposed) or [
        Way(f"Set up the {name} committee", links.url("desk:propose", "committee", name=name))
    ]
    return Step(f"The {name} committee", Committee.objects.filter(name=name).exists(), why, ways)


def _data() -> Step:
    kinds = set(DataImport.objects.values_list("kind", flat=True).distinct())
    is_enough = {"securities", "prices"} <= kinds or "series" in kinds
    note = "Securities and prices; and, to rank or weigh by size, their numbers of shares as reference data."
    note += f" So far: {', '.join(sorted(kinds)) or 'none'}."
    templates = Way("Download templates", links.url("desk:templates"), roles.READ)
    return Step("Market data", is_enough, note, [templates, Way("Upload files", links.url("desk:upload"))])


def _draft(tested: Index | None) -> Step:
    untested = Index.objects.order_by("-position")[:1]
    ways = [Way(f"Finish the draft of {each.code}", links.url("desk:draft", code=each.code)) for each in untested]
    ways.append(Way("Draft an index", links.url("admin:indices_index_add")))
    return Step("A back-tested draft", tested is not None, "Build it from a template, or from nothing.", ways)


def _launch(tested: Index | None, waiting: list[Proposal]) -> Step:
    ways = _to_decide([each for each in waiting if each.kind == "launch"])
    if tested and not ways:
        ways = [Way(f"Propose the launch of {tested.code}", links.url("desk:propose", "launch", code=tested.code))]
    return Step("A launch", False, "The committee votes. The data must reach to within five calculation days.", ways)


def _to_decide(proposals: list[Proposal]) -> list[Way]:
    return [Way(f"{each} awaits a decision", links.proposal_url(each.number), roles.READ) for each in proposals]
