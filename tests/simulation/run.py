"""One seed: the launch, then day after day, taking stock after every step."""

import heapq
from contextlib import nullcontext
from datetime import date, timedelta
from itertools import count
from random import Random
from unittest import mock

import time_machine
from django.test import override_settings
from django.utils import timezone

from apps.calculation import operations as calculation
from apps.calculation.models import Hold
from apps.daily import files, schedule
from apps.engine.methodology import parse_methodology
from apps.governance.changes.lifecycle import Launch
from apps.governance.models import Letter, Proposal
from apps.governance.people import actor_of
from apps.indices import queries as indices
from apps.indices.operations import create_index
from apps.indices.policy import Policy
from apps.ledger import queries as ledger
from tests.awkward.sketch import as_csv

from . import troubles
from .audit import audit
from .books import Books
from .clerk import Clerk
from .conduct import Conduct
from .desk import Desk
from .divergence import Divergence
from .gate import Gate
from .indices import FIRST_OVERLAYS, LINE_UPS, define, vary
from .market import GIANTS, TrueMarket, close_of
from .outlets import Outlets
from .past import Past
from .people import People
from .reckoning import Reckoning
from .story import Fault, Story, at, listed, now
from .vendor import BANK, MAIN, Vendor


def files_put_off():
    """As if the task that writes the daily files were lost, which a later tick makes good. It is a third of the work."""
    return mock.patch.object(files, "deliver")


class Run:
    def __init__(self, seed, days, chosen=troubles.NAMES, often=1, overlays=None):
        """`chosen` names the troubles that can happen, and `often` multiplies their chances.

        `overlays` replaces the seed's own line-up. With `FIRST_OVERLAYS`, every index has the default conventions.
        """
        self.seed, self.rng, self.story = seed, Random(seed), Story()
        self.chosen, self.often = set(chosen), often
        self.market = TrueMarket(self.rng, days)
        overlays = overlays or LINE_UPS[seed % len(LINE_UPS)]
        self.definitions = define(self.rng, self.market.history[-5], overlays)
        if overlays != FIRST_OVERLAYS:
            self._vary(Random(f"variety {seed}"))
        self.reckonings = {code: Reckoning(each, self.market) for code, each in self.definitions.items()}
        if "closures and halts" in self.chosen:
            self.market.disrupt()
        self.market.trade(share_count_days=self.definitions["LARGE"].reviews(self.market.planned_days))

        self.vendor, self.books, self.people = Vendor(), Books(), People(self)
        self.desk, self.clerk = Desk(self), Clerk(self)
        self.gate, self.divergence, self.past = Gate(self), Divergence(self), Past(self)
        self.outlets = Outlets(self)
        self.oracles = (self.divergence, self.outlets, self.gate, Conduct(self), self.past)

        self.agenda, self.order = [], count()
        self.closures = frozenset()  # as recorded
        self.is_down = self.writes_files = False
        self.sight = None

    def _vary(self, rng):
        """With chances of its own, so that the market is the same without it."""
        later_date = self.market.history[-3]
        vary(rng, self.definitions, later_date)
        if self.earns_interest:
            self.market.lend(rng)
        for definition in self.definitions.values():
            if "takeover" in definition.rules:
                self.market.hand_over(rng, date.fromisoformat(definition.rules["start_date"]), later_date)

    @property
    def earns_interest(self):
        return any(each.earns_interest for each in self.definitions.values())

    def play(self, folder):
        """Raises Fault at the first broken rule."""
        own = {"INDEXADMIN_INBOX": folder / "inbox", "INDEXADMIN_OUTBOX": folder / "outbox"}
        own |= {"INDEXADMIN_SIGNING_KEY": folder / "key.pem", "INDEXADMIN_SIGNED_HEADS": folder / "signed"}
        no_mail = {"EMAIL_BACKEND": "django.core.mail.backends.dummy.EmailBackend"}
        opening = at(self.market.history[-1], "18:00")
        with override_settings(**own, **no_mail), time_machine.travel(opening.timestamp(), tick=False) as self.clock:
            self._launch()
            letters_at_launch = Letter.objects.count()
            for day in self.market.live_days:
                self._plan_the_day(day)
                self._work_until(at(day, "23:59"))
                self.story.count("days")
            self._clear_the_desk()
            self._count_up(letters_at_launch)
            audit(self)

    # What a scene can do

    def has_trouble(self, name, chance):
        happens = name in self.chosen and self.rng.random() < chance * self.often
        if happens:
            self.story.count(f"trouble: {name}")
        return happens

    def plan(self, day, hour, act, *arguments, **options):
        heapq.heappush(self.agenda, (at(day, hour), next(self.order), lambda: act(*arguments, **options)))

    def plan_delivery(self, day, hour, cells, words, **options):
        """Files, and the tick that takes them in."""
        if cells:
            self.plan(day, hour, self.send, cells, words, **options)
            self.plan(day, f"{hour}:30", self.tick)

    def send(self, cells, words, **options):
        if cells:
            what = (
                listed(f"{cell}: {value}" for cell, value in cells.items())
                if len(cells) < 5
                else f"{len(cells)} values"
            )
            self.story.tell(f"{words} {what}.")
            self.vendor.send(cells, **options)

    def tick(self):
        if not self.is_down:
            self.clock.shift(timedelta(seconds=15))
            self.writes_files = self.outlets.have_news() or self.rng.random() < 0.1
            with nullcontext() if self.writes_files else files_put_off():
                schedule.tick(timezone.now())
            before = self.sight
            self.take_stock(is_tick=True)
            if before and self._has_left_an_overlay_behind(before):
                self.tick()

    def _has_left_an_overlay_behind(self, before):
        through = self.sight.through
        overlays = [each for each in self.definitions.values() if each.underlying]
        return any(
            through[each.underlying] > max(through[each.code], before.through[each.underlying]) for each in overlays
        )

    def holdings(self, code):
        return self.reckonings[code].closes[self.sight.through[code]].index.basket.holdings

    def take_stock(self, decision=None, *, is_tick=False):
        self.clock.shift(timedelta(seconds=1))  # while the clock stands still, the ledger counts on in microseconds
        step = self.clerk.write_up(decision, is_tick=is_tick)
        if step:
            self.story.count("steps checked")
            for oracle in self.oracles:
                oracle.check(step)
        self.clock.shift(timedelta(seconds=1))

    # The launch

    def _launch(self):
        self.people.open_the_office()
        self.outlets.subscribe()
        self.vendor.write(MAIN, "securities", as_csv(self.market.listing), {})
        self.send(self._history(), "As history, the vendor sends")
        self.tick()
        for definition in self.definitions.values():
            policy = Policy(
                time_zone="America/Toronto", public=True, ignore_below_basis_points=definition.ignore_below_basis_points
            )
            create_index(parse_methodology(definition.document()), actor_of(self.people.operators[0]), policy=policy)
            calculation.calculate(definition.code)
        for code in self.definitions:
            drafted = indices.index(code).decided_position
            if not self.people.decide(Launch(code=code, live_date=self.market.live_days[0], draft_position=drafted)):
                raise Fault("The launch", f"{code} could not be launched")
        self.clerk.open_the_books()
        for code, launch in self.clerk.launches.items():
            self.gate.check_launch(code, launch)
        self.tick()

    def _history(self):
        market, first_live_day = self.market, self.market.live_days[0]
        cells = {cell: value for day in market.history for cell, value in market.cells[day].items()}
        cells |= {cell: value for cell, value in market.series.items() if cell.day < market.history[-1]}
        if self.has_trouble("mistyped history", 0.15):
            cell = close_of(self.rng.choice(GIANTS), market.history[-4])
            cells[cell] = troubles.times(cells[cell], 10)
            self.story.tell(f"The history has {cells[cell]} for {cell}.")
        if self.has_trouble("stale launch", 0.3):
            cells, missing = troubles.split_off(cells, lambda cell: cell.day in market.history[-2:])
            self.story.tell("The history ends two days ago.")
            self.plan_delivery(first_live_day, self.rng.choice(["08:30", "11:00"]), missing, "For those days come")
        last_announced = market.after(first_live_day, 4)
        return cells | {cell: action for cell, action in market.actions.items() if action.ex_date <= last_announced}

    # A day

    def _plan_the_day(self, day):
        for name, (chance, scene) in troubles.MORNING.items():
            if self.has_trouble(name, chance):
                scene(self, day)
        if self.earns_interest:
            troubles.plan_the_fixings(self, day)
        for cell, action in self.market.actions.items():
            if action.ex_date == self.market.after(day, 5):
                troubles.announce_action(self, day, cell, action)

        if day not in self.market.closed_days:
            self._delivery_of(day)(self, day, self.market.cells[day])
        else:
            self.plan(day, "09:30", self.story.tell, "The exchange fails to open.")
            if self.rng.random() < 0.5:
                self.plan(day, "12:00", troubles.record_closure, self, day)

        self.plan(day, "09:00", self._tick_if_there_is_work)
        self.plan(day, "10:00", self._attend)
        self.plan(day, "16:35", self.tick)
        self.plan(day, "17:30", self._attend)
        self.plan(day, "19:05", self._tick_if_there_is_work)

    def _delivery_of(self, day):
        is_selection_day = day in self.reckonings["LARGE"].reviews
        scenes = sorted(troubles.EVENING.items(), key=lambda scene: scene[0] not in troubles.ON_SELECTION_DAYS)
        for name, (chance, scene) in scenes:
            can_happen = is_selection_day or name not in troubles.ON_SELECTION_DAYS
            if can_happen and self.has_trouble(name, chance):
                return scene
        return troubles.on_time

    def _work_until(self, end):
        while self.agenda and self.agenda[0][0] <= end:
            moment, _, act = heapq.heappop(self.agenda)
            self.clock.move_to(max(moment, now()).timestamp())
            act()

    def _tick_if_there_is_work(self):
        """The product ticks every 15 seconds. To save time, most ticks that could find nothing are left out."""
        last_close = max(day for day in self.market.planned_days if at(day, "16:30") < now())
        is_behind = min(self.sight.through.values()) < last_close
        is_selection_day = any(last_close in each.reviews for each in self.reckonings.values())
        has_files = any(file.feed != BANK for file in self.vendor.waiting)  # a rate can wait for the next tick
        if is_behind or is_selection_day or has_files or self.rng.random() < 0.05:
            self.tick()

    def _attend(self, *, thoroughly=False):
        """A release can bring the next day's hold, so they go round again."""
        for _ in range(4):
            if self.is_down or not self.sight.proposals:
                return
            self.desk.attend(thoroughly=thoroughly)
            self.tick()
            if not self.sight.holds:
                return

    # The end

    def _clear_the_desk(self):
        self.is_down = False
        self.tick()
        for _ in range(40):
            self._attend(thoroughly=True)
        if self.sight.proposals:
            raise Fault(
                "Good conduct", f"these cannot be decided: {listed(each.title for each in self.sight.proposals)}"
            )

    def _count_up(self, letters_at_launch):
        self.story.count("holds", Hold.objects.count())
        self.story.count("emails", Letter.objects.count() - letters_at_launch)
        self.story.count("cases", Proposal.objects.filter(kind="correction").count())
        self.story.count("events", ledger.head().position)
