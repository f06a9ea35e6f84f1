"""A desk's troubles. Each is a scene that puts its steps on the day's agenda, or on a later day's."""

from decimal import Decimal

from apps.calculation import tasks
from apps.governance.changes.exchanges import Closure, Reopening
from apps.governance.changes.gate import EarlyClose

from .market import (
    GIANTS,
    MARGINAL,
    PREDECESSOR,
    SECURITIES,
    SHARES,
    Action,
    Cell,
    action_cell,
    interest_of,
    rate_of,
    share_count_of,
)
from .vendor import BANK, OTHER, SECOND

EVENING = {}  # at most one a day: each delivers the day's data in its own way
MORNING = {}  # these come on top
FIXING = {}  # at most one a day: each delivers yesterday's overnight rate in its own way
PAST_FIXINGS = {}
ON_SELECTION_DAYS = ("late candidates", "late share count")


def trouble(table, name, chance):
    """`chance` is that of a day."""

    def register(scene):
        table[name] = chance, scene
        return scene

    return register


def times(value, factor):
    return str((Decimal(value) * Decimal(str(factor))).quantize(Decimal(value)))


def split_off(cells, is_apart):
    apart = {cell: value for cell, value in cells.items() if is_apart(cell)}
    return {cell: value for cell, value in cells.items() if cell not in apart}, apart


def closes_among(cells):
    return [cell for cell in cells if cell.column == "close"]


# The day's own data


def on_time(run, day, cells):
    run.plan(day, "16:10", run.send, cells, "The vendor sends")


def some_time_later(run, day):
    """Before the deadline, after it, or the next morning."""
    return run.rng.choice([(day, "17:00"), (day, "17:00"), (day, "19:30"), (run.market.after(day), "08:30")])


@trouble(EVENING, "late files", 0.015)
def late_files(run, day, cells):
    run.plan_delivery(*some_time_later(run, day), cells, "Late, the vendor sends")


@trouble(EVENING, "partial file", 0.025)
def partial_file(run, day, cells):
    left_out = run.rng.sample([*SECURITIES, "USD"], run.rng.randint(1, 3))
    first, rest = split_off(cells, lambda cell: cell.name in left_out)
    run.plan(day, "16:10", run.send, first, f"Without {', '.join(left_out)}, the vendor sends")
    if run.rng.random() < 0.85:
        run.plan_delivery(*some_time_later(run, day), rest, "The vendor sends the rest:")


@trouble(EVENING, "garbled file", 0.01)
def garbled_file(run, day, cells):
    run.plan(day, "16:10", run.send, cells, "With a word for a date, the vendor sends", garbled=True)
    run.plan_delivery(day, "17:00", cells, "The vendor sends again")


@trouble(EVENING, "file sent twice", 0.01)
def file_sent_twice(run, day, cells):
    on_time(run, day, cells)
    run.plan_delivery(*some_time_later(run, day), cells, "Once more, the vendor sends")


@trouble(EVENING, "mistyped close", 0.025)
def mistyped_close(run, day, cells):
    cell = run.rng.choice(closes_among(cells))
    wrong = times(cells[cell], run.rng.choice([100, 10, 0.5, 1.04]))
    run.plan(day, "16:10", run.send, cells | {cell: wrong}, f"With {wrong} for {cell}, the vendor sends")


@trouble(EVENING, "inverted rate", 0.006)
def inverted_rate(run, day, cells):
    inverse = f"{1 / float(cells[rate_of(day)]):.4f}"
    run.plan(day, "16:10", run.send, cells | {rate_of(day): inverse}, "With the spot inverted, the vendor sends")


@trouble(EVENING, "yesterday's prices", 0.01)
def yesterdays_prices(run, day, cells):
    others, _ = split_off(cells, lambda cell: cell.kind == "prices")
    _, old = split_off(run.market.cells[run.market.after(day, -1)], lambda cell: cell.kind == "prices")
    redated = {cell._replace(day=day): value for cell, value in old.items()}
    run.plan(day, "16:10", run.send, others | redated, "With yesterday's prices under today's date, the vendor sends")


@trouble(EVENING, "vendors disagree", 0.012)
def vendors_disagree(run, day, cells):
    on_time(run, day, cells)
    cell = run.rng.choice(closes_among(cells))
    other = {cell: times(cells[cell], run.rng.choice([1.001, 1.03]))}
    run.plan(day, "16:20", run.send, other, "A second vendor sends", feed=SECOND)


@trouble(EVENING, "Calculate pressed early", 0.02)
def calculate_pressed_early(run, day, cells):
    hour, missing = run.rng.choice(["16:02", "16:40"]), run.rng.choice([*GIANTS, *MARGINAL, None])
    first, rest = split_off(cells, lambda cell: cell.name == missing)
    run.plan_delivery(day, "16:00", first, f"{f'Without {missing}' if missing else 'Early'}, the vendor sends")
    run.plan(day, hour, press_calculate, run, run.rng.choice([None, day]))
    run.plan_delivery(day, "17:00", rest, "The vendor sends the rest:")


def press_calculate(run, through):
    if run.is_down:
        return
    for code in run.rng.sample(list(run.definitions), 3):
        report = tasks.calculate(code=code, through=through and str(through))
        run.story.tell(f"An operator presses Calculate on {code}: {report['refusal'] or report['done'][-1]}")
        run.take_stock()


@trouble(EVENING, "early close", 0.008)
def early_close(run, day, cells):
    def agree():
        if not run.is_down:
            run.people.decide(EarlyClose.of(run.rng.choice(["LARGE", "EQUAL", "BONDS", "INCOME"])))
            run.tick()

    run.plan_delivery(day, "13:10", cells, "Early, the vendor sends")
    run.plan(day, "13:30", agree)


@trouble(EVENING, "late candidates", 0.25)
def late_candidates(run, day, cells):
    def deliver():
        held = run.holdings("LARGE")
        first, rest = split_off(cells, lambda cell: cell.name in MARGINAL and cell.name not in held)
        run.send(first, "Without the shares that LARGE does not hold, the vendor sends")
        run.plan_delivery(*some_time_later(run, day), rest, "The vendor sends the other candidates:")

    run.plan(day, "16:10", deliver)


@trouble(EVENING, "late share count", 0.35)
def late_share_count(run, day, cells):
    first, counts = split_off(cells, lambda cell: cell.kind == "reference")
    run.plan(day, "16:10", run.send, first, "With no share counts, the vendor sends")
    hour = run.rng.choice([(day, "17:00"), (day, "17:00"), (run.market.after(day), "11:00")])
    run.plan_delivery(*hour, counts, "The vendor sends")


# Revisions of the past


def past_close(run, day, most_days_ago=12):
    earlier = run.market.after(day, -run.rng.choice([1, 1, 2, run.rng.randint(1, most_days_ago)]))
    closes = closes_among(run.market.cells[earlier]) or closes_among(run.market.cells[run.market.history[-3]])
    return run.rng.choice(closes)


def decided_close(run):
    """One that people have lately disregarded or entered by hand."""
    closes = closes_among(run.books.decided_cells[-6:])
    return run.rng.choice(closes) if closes else None


def revise(run, day, cell, factor, hour="08:30"):
    run.plan_delivery(day, hour, {cell: times(run.market.value(cell), factor)}, "The vendor revises")


@trouble(MORNING, "revised close", 0.03)
def revised_close(run, day):
    revise(run, day, past_close(run, day), run.rng.choice([1.0002, 1.004, 0.97, 1.1, 100]))


@trouble(MORNING, "revised rate", 0.008)
def revised_rate(run, day):
    cell = rate_of(past_close(run, day).day, run.rng.choice(["spot", "forward_1m"]))
    revise(run, day, cell, run.rng.choice([1.001, 0.99]))


@trouble(MORNING, "revised selection day", 0.02)
def revised_selection_day(run, day):
    selection_day = max(each for each in run.reckonings["LARGE"].reviews if each < day)
    cells = [cell for cell in run.market.cells[selection_day] if cell.name in SHARES and cell.column != "volume"]
    counts = [cell for cell in cells if cell == share_count_of(cell.name, selection_day)]
    if cells:
        revise(run, day, run.rng.choice(cells + counts * 6), run.rng.choice([1.02, 0.8, 1.25]), "11:00")


@trouble(MORNING, "two revisions", 0.012)
def two_revisions(run, day):
    revise(run, day, past_close(run, day), 1.01)
    revise(run, day, past_close(run, day), 1.2, run.rng.choice(["08:30", "08:45"]))


@trouble(MORNING, "a revision every day", 0.006)
def a_revision_every_day(run, day):
    for number in range(4):
        cell = past_close(run, run.market.after(day, -3))
        revised = str(Decimal(run.market.value(cell)) + Decimal("0.03") * (number + 1))
        run.plan_delivery(run.market.after(day, number), "08:30", {cell: revised}, "The vendor revises")


@trouble(MORNING, "five-day file", 0.03)
def five_day_file(run, day):
    def deliver():
        first = run.market.after(day, -5)
        recent = {cell: value for cell, value in run.vendor.sent.items() if cell.kind == "prices" and cell.day >= first}
        run.send(recent, "As its five-day file, the vendor sends")
        run.tick()

    run.plan(day, "08:40", deliver)


@trouble(MORNING, "revised volume", 0.03)
def revised_volume(run, day):
    close = decided_close(run) or past_close(run, day)
    volume = {close._replace(column="volume"): str(run.rng.randrange(10_000, 900_000))}
    with_its_close = {close: run.vendor.sent[close]} if close in run.vendor.sent and run.rng.random() < 0.5 else {}
    run.plan_delivery(day, "08:30", with_its_close | volume, "The vendor revises")


def enter(run, cell, value):
    if not run.is_down and (entry := run.people.enter_by_hand({cell: value})) and run.rng.random() < 0.8:
        run.people.approve(entry)


@trouble(MORNING, "mistyped entry", 0.012)
def mistyped_entry(run, day):
    cell = past_close(run, day)
    run.plan(day, "09:30", enter, run, cell, run.market.value(cell).replace(".", ""))


@trouble(MORNING, "true close entered", 0.03)
def true_close_entered(run, day):
    cell = decided_close(run) or past_close(run, day)
    if value := run.rng.choice([run.market.value(cell), run.vendor.sent.get(cell)]):
        run.plan(day, "09:30", enter, run, cell, value)


@trouble(MORNING, "series under an index's code", 0.005)
def series_under_a_code(run, day):
    code = run.rng.choice(["LARGE", "EQUAL"])
    days = [each for each in run.market.planned_days if run.market.history[0] <= each <= day]
    series = {Cell("series", each, code, "value"): str(1000 + number) for number, each in enumerate(days)}
    run.plan_delivery(day, "08:30", series, f"As a series called {code}, another feed sends", feed=OTHER)


@trouble(MORNING, "revised predecessor", 0.01)
def revised_predecessor(run, day):
    if theirs := [cell for cell in run.market.series if cell.name == PREDECESSOR]:
        revise(run, day, run.rng.choice(theirs), run.rng.choice([1.0001, 1.004]))


# The overnight rate


def plan_the_fixings(run, day):
    yesterday = interest_of(run.market.after(day, -1))
    scene = next((scene for name, (chance, scene) in FIXING.items() if run.has_trouble(name, chance)), fixed_on_time)
    scene(run, day, yesterday, run.market.value(yesterday))
    for name, (chance, scene) in PAST_FIXINGS.items():
        if run.has_trouble(name, chance):
            earlier = interest_of(run.market.after(day, -run.rng.choice([2, 2, 3, run.rng.randint(2, 12)])))
            scene(run, day, earlier, run.market.value(earlier))


def fixed_on_time(run, day, cell, percent):
    run.plan(day, "08:55", run.send, {cell: percent}, "The central bank sends", feed=BANK)


def misread(run, percent):
    """In basis points, as a fraction, with its sign lost, or with a wrong digit."""
    slips = [times(percent, 100), times(percent, "0.01"), times(percent, -1)]
    return run.rng.choice([*slips, str(Decimal(percent) + run.rng.choice([Decimal("0.1"), 3]))])


@trouble(FIXING, "late interest", 0.03)
def late_interest(run, day, cell, percent):
    run.plan_delivery(*some_time_later(run, day), {cell: percent}, "Late, the central bank sends", feed=BANK)


@trouble(FIXING, "missing interest", 0.015)
def missing_interest(run, day, cell, percent):
    run.plan(day, "08:55", run.story.tell, f"The central bank does not send {cell}.")


@trouble(FIXING, "mistyped interest", 0.02)
def mistyped_interest(run, day, cell, percent):
    fixed_on_time(run, day, cell, misread(run, percent))


@trouble(PAST_FIXINGS, "revised interest", 0.02)
def revised_interest(run, day, cell, percent):
    revised = run.rng.choice([str(Decimal(percent) + Decimal("0.02")), misread(run, percent)])
    run.plan_delivery(day, "08:30", {cell: revised}, "The central bank revises", feed=BANK)


@trouble(PAST_FIXINGS, "interest entered", 0.01)
def interest_entered(run, day, cell, percent):
    cell = run.rng.choice([cell, interest_of(run.market.after(day, -1))])
    percent = run.market.value(cell)
    run.plan(day, "09:30", enter, run, cell, run.rng.choice([percent, misread(run, percent)]))


# Corporate actions


def announce_action(run, day, cell, action):
    """Five trading days before its ex-date, if all is well."""
    ex_date, market = action.ex_date, run.market
    around_the_ex_date = market.after(ex_date, run.rng.choice([-3, -1, 0, 1, 3]))
    if run.has_trouble("late action", 0.08):
        run.plan_delivery(market.after(ex_date, run.rng.choice([-1, 0, 1, 2])), "08:30", {cell: action}, "Late comes")
    elif run.has_trouble("amended action", 0.1):
        slip = {"ex_date": market.after(ex_date, run.rng.choice([-1, 1]))}
        if action.amount and run.rng.random() < 0.6:
            slip = {"amount": times(action.amount, 2)}
        run.plan(day, "16:10", run.send, {cell: action._replace(**slip)}, "With wrong terms comes")
        run.plan_delivery(around_the_ex_date, "08:30", {cell: action}, "The vendor amends")
    else:
        run.plan(day, "16:10", run.send, {cell: action}, "The vendor announces")


@trouble(MORNING, "cancelled action", 0.012)
def cancelled_action(run, day):
    ex_date, cell = run.market.after(day, 4), action_cell(f"X{day:%y%m%d}")
    action = Action(ex_date, run.rng.choice(SHARES), "special_dividend", amount="0.25")
    if any(each[:2] == action[:2] for each in run.market.actions.values()):
        return
    run.plan(day, "16:10", run.send, {cell: action}, "By mistake comes")
    cancelled = {cell: action._replace(status="cancelled")}
    run.plan_delivery(run.market.after(ex_date, run.rng.choice([-2, 0, 1, 3])), "08:30", cancelled, "The vendor sends")


# The office


def take_the_server_down(run, day, days):
    def go_down():
        if not run.is_down:
            switch(is_down=True)
            run.plan(run.market.after(day, days), "08:00", switch, is_down=False)

    def switch(is_down):
        run.is_down = is_down
        run.story.tell(f"The server {'goes down' if is_down else 'is up again'}.")

    run.plan(day, "12:00", go_down)


@trouble(MORNING, "downtime", 0.005)
def downtime(run, day):
    take_the_server_down(run, day, run.rng.choice([1, 1, 2, 4]))


@trouble(MORNING, "a month of downtime", 0.0015)
def a_month_of_downtime(run, day):
    take_the_server_down(run, day, 21)


@trouble(MORNING, "somebody leaves", 0.01)
def somebody_leaves(run, day):
    run.plan(day, "11:30", lambda: run.is_down or run.people.replace_somebody())


def record_closure(run, day):
    if not run.is_down and day not in run.closures:
        run.people.decide(Closure(calendar="XTSE", closed_date=day))


@trouble(MORNING, "mistaken closure", 0.008)
def mistaken_closure(run, day):
    def reopen():
        if day in run.closures and not run.is_down:
            run.people.decide(Reopening(calendar="XTSE", closed_date=day))
            run.tick()

    if day not in run.market.closed_days:
        run.plan(day, "11:00", record_closure, run, day)
        run.plan(
            *run.rng.choice([(day, "14:00"), (day, "18:00"), (run.market.after(day, run.rng.randint(1, 3)), "09:15")]),
            reopen,
        )


OTHERS = ("closures and halts", "late action", "amended action", "hurried approval", "stale launch", "mistyped history")
NAMES = (*EVENING, *MORNING, *FIXING, *PAST_FIXINGS, *OTHERS)
