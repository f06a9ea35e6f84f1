"""The last five months of an imaginary administrator. Each step is a real operation, done with the clock set back."""

from collections.abc import Iterator
from contextlib import contextmanager
from datetime import date, datetime, time, timedelta
from decimal import Decimal
from functools import partial
from pathlib import Path

import time_machine
from django.utils import timezone

from apps.calculation import jobs
from apps.calculation import operations as calculation
from apps.calculation.models import Job
from apps.calculation.recording import Outcome
from apps.console.output import progress
from apps.daily import intraday, notices
from apps.demo import accounts, feed
from apps.demo.market.sample import last_session
from apps.governance import announcements, consultations, corrections, intake, proposals, records, voting
from apps.governance.changes import Change
from apps.governance.changes.composition import Treatment
from apps.governance.changes.consulting import ConsultationOpening
from apps.governance.changes.lifecycle import Launch, Termination
from apps.governance.changes.rules import CommitteeChange, MethodologyChange
from apps.governance.events import ComplaintReceived
from apps.governance.models import Consultation, Letter, Proposal
from apps.governance.people import actor_of
from apps.indices import documents
from apps.indices import queries as indices
from apps.indices.operations import create_index
from apps.ledger import queries as ledger
from apps.ledger.events import Actor
from apps.marketdata.markets import markets

DEMO = Actor("demo", "Demo")
EVENING = time(17, 30)  # in Toronto; by then every shipped index has closed, whatever the season
_US_BANKS = str(Path(__file__).with_name("USBANKS.toml"))
_REGIONAL = str(Path(__file__).with_name("REGIONAL.toml"))  # its last level is left held
_PRICE_RETURN = [
    "code=BANKSPR",
    "name=Canada Banks, price return",
    "return_type=PR",
    "description=A sample index, on invented banks.",
]
_CAPPED = [
    *("code=BANKSCAP", "name=Canada Banks, capped at 20%", "description=A sample draft, on invented banks."),
    'weighting={ rule = "proportional", by = "free_float_market_cap", caps = [{ limit = 0.2 }] }',
]
# Each methodology, with a start date that suits the sample market, and anything else that differs.
_INDICES = (
    ("SOLCBEW", "2021-03-19", _PRICE_RETURN),
    ("SOLCBEW", "2021-03-19", []),
    (str(Path(__file__).with_name("BANKSRC.toml")), "2021-07-02", []),
    (_US_BANKS, "2021-03-19", []),
    (_REGIONAL, "2024-03-15", []),
    ("SOLBKSCH", "2021-03-19", []),
    ("SOLADPRF", "2021-03-11", []),
    ("SOCABNKI", "2022-01-17", []),
    *((code, "2024-02-07", []) for code in ("SCA30LDT", "SCA30LDP", "SCA30LDN", "SCA30LDA")),
)


def _calculated(code: str) -> list[Outcome]:
    return [calculation.calculate_alone(code)]


class Story:
    def __init__(self, last_date: date) -> None:
        self.last_date, self.sample, self.people = last_date, feed.sample(last_date), accounts.create()
        self.operator, self.second = self.people["operator-1"], self.people["operator-2"]
        self.today = date.min

    def tell(self) -> None:
        chapters = (
            self.found,
            self.end_an_index,
            self.launch,
            self.change_a_methodology,
            self.restate_an_error,
            self.arrive_at_today,
        )
        for chapter in progress(chapters, "the demo's story", "chapters"):
            chapter()
        Letter.objects.update(sent_at=timezone.now())  # they would only fill the console

    def found(self) -> None:
        with self.evening(135, closes=False):
            known = self.sample.files(through=self.today)
            intake.by_hand(feed.as_files(known), DEMO, "Invented sample data")
            members = tuple(actor_of(self.people[f"member-{n}"]) for n in (1, 2, 3))
            for name in ("index", "oversight"):
                self.decide(CommitteeChange(name=name, members=members), "The administrator needs its committees.")
            self.draft_and_launch(_INDICES[:1])
            text = "No fund has come to track this index, so we propose to end it. SOLCBEW holds the same banks."
            self.consultation = self.consult(ConsultationOpening(code="BANKSPR", subject="termination", text=text))
            comment = consultations.record_comment(
                self.consultation, "A licensee", "Will its history stay available?", self.operator
            )
            consultations.reply(comment, "Yes. It is frozen, and kept.", self.operator)
            feed.send({"actions": self.sample.files(after=self.today)["actions"]})

    def end_an_index(self) -> None:
        with self.evening(102):
            final_date = last_session(self.today + timedelta(95))
            ending = Termination(
                code="BANKSPR", final_date=final_date, successor="SOLCBEW", consultation=self.consultation
            )
            self.decide(ending, "The consultation drew no objection.")

    def launch(self) -> None:
        with self.evening(58):
            self.draft_and_launch(_INDICES[1:])
            text = "We propose to raise the value traded that a bank needs, from 10 to 15 million a day."
            self.consultation = self.consult(
                ConsultationOpening(code="SOLCBEW", subject="methodology", text=text, keys=("screens",))
            )

    def change_a_methodology(self) -> None:
        with self.evening(25):
            document = indices.standing("SOLCBEW").methodology.document()
            document["screens"][-1]["limit"] = "15000000"
            terms = {
                "effective_date": last_session(self.today + timedelta(19)),
                "consultation": self.consultation,
                "replaces": 1,
            }
            change = MethodologyChange.model_validate({"code": "SOLCBEW", "methodology": document, **terms})
            self.decide(change, "Funds have grown, and need deeper markets.")

    def restate_an_error(self) -> None:
        with self.evening(8, closes=False) as since:
            day = self.today
            self.send_closes(since)
            right = self.close("FIR", day)
            feed.send({"prices": f"date,security,close\n{day},FIR,{right + 3}".encode()})
            self.calculate()
        with time_machine.travel(datetime.combine(day, time(20), feed.TORONTO)):
            feed.send({"prices": f"date,security,close\n{day},FIR,{right}\n".encode()})
            corrections.review_late_data()
            self.approve(Proposal.objects.get(kind="correction", status="open"), "The exchange's own file confirms it.")
            records.make_record(
                "message",
                ["SOLCBEW"],
                f"The vendor's close of FIR on {day}",
                "They confirm a keying error.",
                self.operator,
            )

    def arrive_at_today(self) -> None:
        with self.evening((self.last_date - last_session(self.last_date - timedelta(1))).days):
            old_day = last_session(self.today - timedelta(20))
            feed.send(
                {
                    "prices": f"date,security,close\n{old_day},MESA,{self.close('MESA', old_day) * Decimal('1.05'):.2f}".encode()
                }
            )
            corrections.review_late_data()
            complaint = ComplaintReceived(
                code="SOLCBEW", about_date=None, complainant="A licensee", contact="licensee@example.invalid", named=(),
                text="We settled on a level that was later restated.",
            )  # fmt: skip
            records.receive_complaint(complaint, None)
        opened = datetime.combine(self.last_date, feed.OPEN, feed.TORONTO)
        for minutes in range(0, 391, 15):
            with time_machine.travel(moment := opened + timedelta(minutes=minutes)):
                intraday.post(feed.quotes(self.sample, moment))
                intraday.tick(moment)
        with self.evening(0, closes=False) as since:
            self.send_closes(since)
            slipped = self.close("YEW", self.today) / 10  # no other index holds it
            feed.send({"prices": f"date,security,close\n{self.today},YEW,{slipped:.3f}".encode()})
            self.calculate(but="REGIONAL")
            self.draft("SOLCBEW", "2021-03-19", _CAPPED)
            corrections.review_late_data()
            removal = Treatment(code="SOLCBEW", security="MAP", into="ALD")
            proposal = proposals.submit(
                removal, self.operator, "Alder Bank's offer for Maple Provincial has become unconditional."
            )
            proposals.vote(proposal.number, 1, self.people["member-1"], True, "Funds will receive Alder's shares.")
            notices.draft_action_notices(self.today)
            announcements.publish_due()

    @contextmanager
    def evening(self, days_ago: int, *, closes: bool = True) -> Iterator[date]:
        """Go to a day's evening, by default with the closes up to it sent and calculated. Gives the day that was left."""
        since, self.today = self.today, last_session(self.last_date - timedelta(days_ago))
        with time_machine.travel(datetime.combine(self.today, EVENING, feed.TORONTO)):
            if closes:
                self.send_closes(since)
                self.calculate()
            yield since

    def send_closes(self, since: date) -> None:
        feed.send(
            {kind: content for kind, content in self.sample.files(since, self.today).items() if kind != "actions"}
        )

    def close(self, security: str, day: date) -> Decimal:
        last = markets.at(ledger.head().position).prices.last_close(security, day)
        assert last
        return last[1]

    def calculate(self, but: str = "") -> None:
        """Whatever is held is released, but for one index."""
        for index in indices.running():
            job = partial(Job, code=index.code, through_date=self.today)
            while jobs.perform(job(), partial(_calculated, index.code))[-1].held and index.code != but:
                release = Proposal.objects.filter(kind="release", status="open").latest("number")
                self.approve(release, "Checked against a second source.")
        announcements.publish_due()

    def draft(self, name: str, start: str, overrides: list[str]) -> str:
        methodology, policy = documents.read(name, [f"start_date={start}", "policy.public=true", *overrides])
        create_index(methodology, actor_of(self.operator), "", (), policy)
        calculation.calculate(methodology.code)
        return methodology.code

    def draft_and_launch(self, definitions: tuple[tuple[str, str, list[str]], ...]) -> None:
        for definition in definitions:
            code = self.draft(*definition)
            launch = Launch(
                code=code, live_date=self.next_day(code), draft_position=indices.index(code).decided_position
            )
            self.decide(launch, "The back-test behaves as the guideline describes.")

    def next_day(self, code: str) -> date:
        return markets.at(ledger.head().position).calendar(indices.index(code).calendar).after(self.today)

    def consult(self, opening: ConsultationOpening) -> int:
        self.decide(opening, "Users are to be asked before the change.")
        return Consultation.objects.latest("position").position

    def decide(self, change: Change, reasoning: str) -> None:
        self.approve(proposals.submit(change, self.operator, reasoning))

    def approve(self, proposal: Proposal, reason: str = "I have read its impact and its findings.") -> None:
        while proposal.status == Proposal.Status.OPEN:
            voter = self.second if proposal.may_vote is None else next(iter(voting.awaited(proposal)))
            proposal = proposals.vote(proposal.number, proposal.revision, voter, True, reason)
