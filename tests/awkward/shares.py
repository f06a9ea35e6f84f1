"""Shares. Scenes say what happens to whom and when; a walk through the days then gives fitting terms and closes."""

from dataclasses import dataclass
from datetime import date, timedelta

from .currencies import per_dollar
from .sketch import dates, figure

ADJUSTMENTS = (
    *("cash_dividend", "special_dividend", "other_stock_dividend"),
    *("rights_issue", "buyback", "stock_dividend", "split"),
)
EXITS = ("delisting", "nationalisation", "insolvency", "redemption")


@dataclass
class Event:
    ex_date: date
    security: str
    type: str
    other: str | None = None
    is_priced: bool = False


class ShareMarket:
    def __init__(self, sketch, names, currencies, kind="common"):
        self.sketch, self.rng = sketch, sketch.rng
        self.names, self.currencies, self.kind = names, currencies, kind
        self.dollars, self.currency, self.first_close = {}, {}, {}
        self.events, self.halts = [], set()
        for name in names:
            self.list_share(name, self.rng.uniform(20, 200), sketch.first)

    def list_share(self, name, dollars, first_close):
        self.dollars[name] = dollars
        self.currency[name] = self.rng.choice(self.currencies)
        self.first_close[name] = first_close
        country = self.rng.choice(["CA", "US", "DE"])
        self.sketch.add("securities", security=name, type=self.kind, currency=self.currency[name], country=country)

        count = self.rng.uniform(0.6e9, 2e9) / dollars
        for day in (self.sketch.first, self.rng.choice(self.sketch.days[1:])):
            value = round(count * self.rng.uniform(0.7, 1.3))
            self.sketch.add("reference", date=day, security=name, field="shares_outstanding", value=value)

    def play(self, scenes):
        repertoire = [self.pile_up, self.halt, self.spin_off, self.spin_off, self.merger, self.exit, self.insolvency]
        for scene in self.rng.choices(repertoire, k=scenes):
            scene(self.sketch.awkward_morning())
        for day in dates(self.sketch.first, self.sketch.last):
            self.live_through(day)

    # Scenes

    def happens(self, morning, security, kind, other=None, is_priced=False):
        event = Event(self.sketch.ex_date(morning), security, kind, other, is_priced)
        self.events.append(event)
        return event

    def anyone(self, but=None):
        return self.rng.choice([name for name in self.names if name != but])

    def leaver(self):
        """Never the first share, so that something is usually left."""
        return self.anyone(but=self.names[0])

    def adjust(self, morning, security, count):
        for kind in self.rng.sample(ADJUSTMENTS, count):
            self.happens(morning, security, kind, self.anyone(but=security) if kind == "other_stock_dividend" else None)

    def suspend(self, security, first, last):
        self.halts |= {(security, day) for day in dates(first, last)}

    def pile_up(self, morning):
        security = self.anyone()
        self.adjust(morning, security, self.rng.randint(2, 4))
        if self.sketch.chance(0.5):
            self.suspend(security, morning, morning)  # so that a holiday's close is the last

    def halt(self, morning):
        security = self.anyone()
        resumes = self.sketch.later(morning, 5)
        self.suspend(security, morning - timedelta(self.rng.randint(0, 4)), resumes)
        self.adjust(morning, security, 2)
        self.adjust(resumes, security, 1)
        if self.sketch.chance(0.4):
            self.spin_off(morning, security)

    def spin_off(self, morning, parent=None):
        parent = parent or self.anyone()
        if parent == self.names[0] and self.sketch.chance(0.5):
            self.happens(morning, parent, "spin_off", self.leaver(), self.sketch.chance(0.5))  # a listed child
            return

        child = f"K{len(self.dollars)}"
        is_priced, is_when_issued = self.sketch.chance(0.55), self.sketch.chance(0.4)
        event = self.happens(morning, parent, "spin_off", child, is_priced)
        first_close = morning - timedelta(7) if is_when_issued else event.ex_date
        self.list_share(child, self.dollars[parent] * self.rng.uniform(0.2, 0.4), first_close)
        if self.sketch.chance(0.5):
            self.suspend(child, event.ex_date, self.sketch.later(morning, 6))

        if is_priced or is_when_issued or self.sketch.chance(0.15):
            self.childhood(morning, parent, child)
        elif self.sketch.chance(0.4):
            self.happens(morning, child, "split")
            self.exit(self.sketch.later(morning, 2))

    def childhood(self, morning, parent, child):
        if self.sketch.chance(0.3):
            morning = self.sketch.later(morning, 2)
        if self.sketch.chance(0.5):
            self.adjust(morning, child, 2)
        fate = self.rng.choice(["spins off", "is bought", "buys", "is delisted", "loses its parent", None])
        if fate == "spins off":
            self.spin_off(morning, child)
        elif fate == "is bought":
            self.happens(morning, child, "merger", self.anyone())
        elif fate == "buys":
            self.happens(morning, self.leaver(), "merger", child)
        elif fate == "is delisted":
            self.exit(morning, child)
        elif fate == "loses its parent" and parent != self.names[0]:
            self.exit(morning, parent)

    def merger(self, morning):
        target = self.leaver()
        acquirer = self.anyone(but=target)
        self.happens(morning, target, "merger", acquirer if self.sketch.chance(0.85) else None)
        self.adjust(morning, self.rng.choice([target, acquirer]), self.rng.randint(0, 2))
        if acquirer != self.names[0] and self.sketch.chance(0.4):
            self.happens(morning, acquirer, "merger", self.anyone(but=acquirer))

    def exit(self, morning, security=None):
        security = security or self.leaver()
        for kind in self.rng.sample(EXITS, self.rng.choice([1, 1, 2])):
            self.happens(morning, security, kind, is_priced=self.sketch.chance(0.5))
        self.adjust(morning, security, self.rng.randint(0, 1))

    def insolvency(self, morning):
        security = self.leaver()
        self.happens(morning, security, "insolvency", is_priced=self.sketch.chance(0.3))
        self.suspend(security, self.sketch.later(morning, 2) - timedelta(1), self.sketch.later(morning, 6))
        if self.sketch.chance(0.5):
            self.exit(self.sketch.later(morning, 4))

    # The walk

    def live_through(self, day):
        for event in self.events:
            if event.ex_date == day:
                self.sketch.add_action(day, event.security, event.type, other_security=event.other, **self.terms(event))
        for name in self.dollars:
            self.dollars[name] *= self.rng.uniform(0.98, 1.02)
            if self.trades(name, day):
                close = figure(self.dollars[name] * per_dollar(self.currency[name]), self.rng.choice([4, 6, 10]))
                self.sketch.add("prices", date=day, security=name, close=close)

    def trades(self, name, day):
        if day == self.sketch.first and name in self.names:
            return True
        is_listed = day >= self.first_close[name] and day.weekday() < 5
        return is_listed and (name, day) not in self.halts and self.sketch.chance(0.95)

    def terms(self, event):
        """They fit the share's price, and move it much as they would."""
        rng, name = self.rng, event.security
        price = self.dollars[name]
        currency = rng.choice(self.currencies) if self.sketch.chance(0.3) else None

        def money(dollars):
            return figure(dollars * per_dollar(currency or self.currency[name]), 4)

        if event.type in ("cash_dividend", "special_dividend"):
            part = 1.5 if self.sketch.chance(0.01) else rng.uniform(0.005, 0.06)
            self.dollars[name] *= 0.97
            return {"amount": money(price * part), "currency": currency}
        if event.type in ("other_stock_dividend", "spin_off"):
            part, other_price = rng.uniform(0.02, 0.15), self.dollars[event.other]
            self.dollars[name] *= 1 - part
            stated = figure(other_price * per_dollar(self.currency[event.other]), 3) if event.is_priced else None
            return {"ratio": figure(price * part / other_price, 3), "price": stated}
        if event.type == "rights_issue":
            offer = price * rng.choice([0.6, 0.9, 0.99, 1.01, 1.2])
            disadvantage = money(price * 0.03) if self.sketch.chance(0.4) else None
            return {
                "ratio": rng.choice([0.1, 0.25, 1]),
                "price": money(offer),
                "amount": disadvantage,
                "currency": currency,
            }
        if event.type == "buyback":
            offer = price * rng.choice([0.9, 0.99, 1.01, 1.1, 1.3])
            return {"ratio": rng.choice([0.05, 0.1, 0.3]), "price": money(offer), "currency": currency}
        if event.type == "stock_dividend":
            ratio = rng.choice([0.02, 0.1, 0.25])
            self.dollars[name] /= 1 + ratio
            return {"ratio": ratio}
        if event.type == "split":
            ratio = rng.choice([0.3, 0.5, 1.5, 2, 3])
            self.dollars[name] /= ratio
            return {"ratio": ratio}
        if event.type == "merger":
            in_shares = event.other and self.sketch.chance(0.9)
            ratio = figure(price / self.dollars[event.other] * rng.uniform(0.5, 1.2), 3) if in_shares else None
            return {"ratio": ratio, "amount": money(price * 0.1)}
        return {"price": money(price * rng.uniform(0.1, 1.3)), "currency": currency} if event.is_priced else {}
