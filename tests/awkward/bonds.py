"""Bonds, each with a coupon date among the market's days, and with its actions and changes of terms around that date."""

from datetime import timedelta

from tests.plain.figures import add_months, month_end

from .currencies import per_dollar
from .sketch import dates, figure, weekdays

DAY_COUNTS = ("ACT/365-CA", "ACT/ACT", "30/360", "ACT/360", "ACT/365F")
FREQUENCIES = (1, 2, 2, 3, 4, 6, 12)


class BondMarket:
    def __init__(self, sketch, names, currencies, types):
        self.sketch, self.rng = sketch, sketch.rng
        self.names = names
        self.coupon_day, self.listing = {}, {}
        self.moved = set()  # the bonds with a new maturity, whose terms change no more
        for name in names:
            self.list_bond(name, self.rng.choice(currencies), self.rng.choice(types))

    def list_bond(self, name, currency, kind):
        sketch, rng = self.sketch, self.rng
        late_in_month = [day for day in dates(sketch.start, sketch.last) if day.day >= 28]
        due = rng.choice(late_in_month) if late_in_month and sketch.chance(0.4) else self.awkward_date()
        self.coupon_day[name] = due

        terms = self.coupon_terms(name, due)
        if terms["maturity_date"] and sketch.chance(0.08):
            terms = {"coupon_type": "zero", "maturity_date": terms["maturity_date"]}
        self.listing[name] = sketch.add("securities", security=name, type=kind, currency=currency, **terms)

        amount = round(rng.uniform(0.6e9, 2e9) * per_dollar(currency))
        sketch.add("reference", date=sketch.first, security=name, field="amount_outstanding", value=amount)

    def coupon_terms(self, name, due):
        sketch, rng = self.sketch, self.rng
        frequency = rng.choice(FREQUENCIES)
        months = 12 // frequency
        terms = {
            "coupon_type": rng.choice(["fixed", "fixed_reset", "step_up", "floating"]),
            "coupon": figure(rng.uniform(1, 12), 4),
            "frequency": frequency,
            "day_count": rng.choice([*DAY_COUNTS, None]),
        }
        matures = name != self.names[0] and sketch.chance(0.25)
        maturity = due if matures else self.maturity(due, months)
        terms["maturity_date"] = maturity

        period_opens = add_months(due, -months)
        first_period = rng.choice(["unknown", "past", "short", "long", "perpetual", "fixed day"])
        if first_period == "past":
            terms["issue_date"] = min(period_opens, sketch.first) - timedelta(rng.randint(0, 200))
        elif first_period == "short":
            terms["issue_date"] = min(period_opens + timedelta(rng.choice([1, 2, 10, 25])), sketch.start)
        elif first_period == "long":
            is_passed_over = not matures and due.day < 28 and sketch.chance(0.5)
            terms["first_coupon_date"] = add_months(due, months) if is_passed_over else due
            terms["issue_date"] = min(period_opens - timedelta(rng.randint(1, 25)), sketch.start)
        elif first_period == "perpetual" and not matures:
            terms["maturity_date"] = None
            terms["first_coupon_date"] = add_months(due, -12)
            terms["issue_date"] = add_months(due, -12) - timedelta(20)
        elif first_period == "fixed day":
            terms["first_coupon_date"] = add_months(due, -months * (1 + 2 // months))
            if terms["first_coupon_date"].day != maturity.day:
                terms["first_coupon_date"] = add_months(due, -12)
            terms["issue_date"] = terms["first_coupon_date"] - timedelta(20)
        return terms

    def maturity(self, due, months):
        """Some periods on. Where it can, it is the end of a short month, which a coupon on the 28th or 30th is not."""
        candidates = [add_months(due, months * periods) for periods in range(24 // months, 72 // months)]
        same_day = [day for day in candidates if day.day == due.day]
        return self.rng.choice([day for day in same_day if day == month_end(day)] or same_day)

    def awkward_date(self):
        return self.sketch.ex_date(self.sketch.awkward_morning())

    def near_coupon(self, name):
        offset = self.rng.choice([0, 0, 0, -1, 1, -2, 2, None])
        day = self.awkward_date() if offset is None else self.coupon_day[name] + timedelta(offset)
        return max(day, self.sketch.first + timedelta(1))

    def play(self, scenes):
        repertoire = [self.call, self.flat, self.default, self.exchange, self.in_kind, self.new_terms, self.new_terms]
        for scene in self.rng.choices(repertoire, k=scenes):
            name = self.rng.choice(self.names if scene in (self.new_terms, self.in_kind) else self.names[1:])
            scene(name, self.near_coupon(name))
        for name in self.names:
            self.add_prices(name)

    # Scenes

    def call(self, name, day):
        price = self.rng.choice([None, 101.25, 97])
        ratio = self.rng.choice([None, 1, 0.9, 0.89, 0.3])
        kind = self.rng.choice(["redemption", "tender"])
        self.sketch.add_action(day, name, kind, price=price, ratio=ratio)

    def flat(self, name, day):
        self.sketch.add_action(day, name, "flat_trading")

    def default(self, name, day):
        kind = self.rng.choice(["default", "default", "distressed_exchange", "conversion"])
        self.sketch.add_action(day, name, kind, price=self.rng.choice([None, 37.5]))

    def exchange(self, name, day):
        other = self.rng.choice([each for each in self.names if each != name])
        self.sketch.add_action(day, name, self.rng.choice(["exchange", "funge"]), other_security=other)
        if other != self.names[0] and self.sketch.chance(0.4):
            self.sketch.add_action(day, other, "exchange", other_security=self.names[0])

    def in_kind(self, name, day):
        if "coupon" in self.listing[name]:
            self.sketch.add_action(day if self.sketch.chance(0.05) else self.coupon_day[name], name, "payment_in_kind")

    def new_terms(self, name, day):
        listing = self.listing[name]
        is_changed = any(row["security"] == name and row["date"] == str(day) for row in self.sketch.rows["reference"])
        if "coupon" not in listing or is_changed or name in self.moved:
            return
        changes = {"coupon": figure(self.rng.uniform(1, 12), 3), "day_count": self.rng.choice(DAY_COUNTS)}
        if "first_coupon_date" not in listing and listing["maturity_date"] > str(self.sketch.last):
            changes["frequency"] = self.rng.choice(FREQUENCIES)
            changes["maturity_date"] = add_months(day, self.rng.choice([0, 60, 60])) + timedelta(
                self.rng.randint(1, 20)
            )
        for field in self.rng.sample(list(changes), self.rng.randint(1, 2)):
            self.sketch.add("reference", date=day, security=name, field=field, value=changes[field])
            if field == "maturity_date":
                self.moved.add(name)

    def add_prices(self, name):
        sketch, rng = self.sketch, self.rng
        price = rng.uniform(85, 110)
        for day in weekdays(sketch.first, sketch.last):
            price *= rng.uniform(0.995, 1.005)
            quotes = {"close": figure(price, 5), "bid": figure(price - 0.3, 10), "ask": figure(price + 0.1, 9)}
            given = rng.choice([["close"], ["bid", "ask"], ["close", "bid", "ask"], ["close", "bid"]])
            if day == sketch.first or sketch.chance(0.85):
                sketch.add("prices", date=day, security=name, **{column: quotes[column] for column in given})
