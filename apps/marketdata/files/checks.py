"""What must hold of a file's rows, once their cells have been read."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from typing import Any

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray
from stdnum import isin

from apps.engine.arithmetic import exact, plain
from apps.engine.bonds import terms as bond_terms
from apps.engine.currencies import MINOR_UNITS
from apps.engine.market.actions import TERMS
from apps.engine.market.facts import SHARE_COUNT_FIELDS
from apps.engine.selection.select import SUPPLIED_WEIGHTS_TOLERANCE
from apps.marketdata import assembly
from apps.marketdata.arrays import distinct, mask, rows
from apps.marketdata.files.faults import Faults, quoted
from apps.marketdata.kinds import Kind

SECURITY_TYPES = ("common", "preferred", "bond", "nvcc_bond", "lrcn", "institutional_preferred", "cdo", "unit")
COUPON_TYPES = ("fixed", "fixed_reset", "floating", "step_up", "zero", "inflation_linked")
STATUSES = ("announced", "confirmed", "amended", "active", "cancelled")
_SMALLEST_PRICE = 0.0000005  # any less is zero at six places
_LARGEST_PRICE = 9e12  # prices and volumes are held as millionths, in 64 bits
_IF_NONE = "; if that means that it is not known, give --no-value {volume}"

Test = Callable[[str], str | None]  # the cause, if a value is refused


def _one_of(allowed: tuple[str, ...]) -> Test:
    return lambda value: None if value in allowed else f"{quoted(value)} is not one of {', '.join(allowed)}"


def _shaped(pattern: str, what: str) -> Test:
    return lambda value: None if re.fullmatch(pattern, value) else f"{quoted(value)} is not {what}"


def _not_negative(value: str) -> str | None:
    return f"{value} is below zero" if value.startswith("-") else None


_currency = _shaped("[A-Z]{3}", "a currency code of three letters")
_FIELD_TESTS: dict[str, Test] = {
    "type": _one_of(SECURITY_TYPES),
    "coupon_type": _one_of(COUPON_TYPES),
    "currency": _currency,
    "country": _shaped("[A-Z]{2}", "a country code of two letters"),
    "exchange": _shaped("[A-Z0-9]{4}", "an exchange's MIC of four characters, such as XTSE"),
    "isin": lambda value: None if isin.is_valid(value) else f"{quoted(value)} is not a valid ISIN",
    **dict.fromkeys((*SHARE_COUNT_FIELDS, "amount_outstanding", "call_price", "coupon", "reset_years"), _not_negative),
}


@dataclass
class Rows:
    """The rows whose cells could all be read, with every column of their kind."""

    table: pa.Table
    lines: NDArray[np.int64]
    faults: Faults

    def refuse(self, bad: NDArray[np.bool_], column: str, cause: str) -> None:
        """`cause` may name any of the row's values in braces."""
        self.faults.add_where(
            bad, self.lines, column, lambda row: cause.format(**self.table.slice(row, 1).to_pylist()[0])
        )

    def test(self, column: str, test: Test, only: NDArray[np.bool_] | None = None) -> None:
        unique, positions = distinct(self.table[column] if only is None else self.table[column].filter(only))
        causes = [None if value is None else test(str(value)) for value in unique.to_pylist()]
        bad = np.array([cause is not None for cause in causes], dtype=bool)[positions]
        lines = self.lines if only is None else self.lines[only]
        self.faults.add_where(bad, lines, column, lambda row: str(causes[positions[row]]))

    def leaving_out(self, *columns: str) -> str:
        """The advice to read a file without some of its columns."""
        called = self.faults.headings[0] if self.faults.headings else {}
        entries = ";".join(re.sub("[{}]", "", called.get(column, column)) + "=" for column in columns)
        return f"give --columns '{entries}'"

    def floats(self, column: str) -> NDArray[np.float64]:
        return np.asarray(pc.cast(self.table[column], pa.float64()).to_numpy())

    def empty(self, column: str) -> NDArray[np.bool_]:
        return mask(self.table[column].is_null())


def check(kind: Kind, checked: Rows) -> None:
    if kind.name != "actions":
        for name in kind.key:
            remedy = re.sub("[{}]", "", checked.faults.remedies.get(name, ""))
            checked.refuse(checked.empty(name), name, f"is empty; {remedy}" if remedy else "is empty")
    _CHECKS[kind.name](checked)


def _or_left_out(test: Test, checked: Rows, column: str) -> Test:
    """Where no value passes, the file means something else by the heading."""
    values = [value for value in distinct(checked.table[column])[0].to_pylist() if value is not None]
    if not all(map(test, values)):
        return test
    return lambda value: f"{test(value)}; to read the file without this column, {checked.leaving_out(column)}"


def _securities(checked: Rows) -> None:
    for name, test in _FIELD_TESTS.items():
        if name in checked.table.column_names:
            checked.test(name, _or_left_out(test, checked, name) if name in ("type", "exchange", "country") else test)
    # What is missing may be in another file, and is looked for once they are merged. A share's terms are never read.
    names = ("security", "type", "coupon", *bond_terms.TERM_FIELDS)
    for line, row in zip(checked.lines.tolist(), rows(checked.table, names), strict=True):
        fields = {name: str(value) for name, value in zip(names, row, strict=True) if value is not None}
        if fields.get("type", "bond") in bond_terms.BOND_TYPES:
            for name, cause in bond_terms.contradictions(fields):
                checked.faults.add(line, name, f"{name} of {fields.get('security')} {cause}")


def _reference(checked: Rows) -> None:
    fields = checked.table["field"]
    for name in pc.unique(fields).to_pylist():
        if name in _FIELD_TESTS:
            checked.test("value", _FIELD_TESTS[name], mask(pc.equal(fields, name)))
    own = mask(pc.is_in(fields, pa.array(["day_count", "frequency"])))
    terms = rows(checked.table.filter(own), ("security", "field", "value"))
    for line, (security, name, value) in zip(checked.lines[own].tolist(), terms, strict=True):
        for _, cause in bond_terms.contradictions({name: value}):
            checked.faults.add(line, "value", f"{name} of {security} {cause}")


def _prices(checked: Rows) -> None:
    given = {
        name: checked.floats(name)
        for name in ("close", "bid", "ask", "volume")
        if checked.table[name].null_count < checked.table.num_rows
    }
    for name, values in given.items():
        if name == "volume":
            checked.refuse(values < 0, name, "the volume of {security} is {volume}, which is below zero" + _IF_NONE)
        else:
            cause = (
                f"the {name} of {{security}} is {{{name}}}, and must be above zero; leave it empty if there was none"
            )
            checked.refuse((values < _SMALLEST_PRICE) & (values != 0), name, cause)
            checked.refuse(values == 0, name, f"{cause}, or give --no-value 0")
        checked.refuse(values > _LARGEST_PRICE, name, f"{{{name}}} is above the limit of {_LARGEST_PRICE:,.0f}")
    if "bid" in given and "ask" in given:
        cause = "the bid of {security}, {bid}, is above its ask, {ask}"
        if "close" in given:
            cause += f"; to read the closes without them, {checked.leaving_out('bid', 'ask')}"
        checked.refuse(given["bid"] > given["ask"], "bid", cause)


def _fx(checked: Rows) -> None:
    for name in ("base", "quote"):
        checked.test(name, _currency)
    checked.refuse(mask(pc.equal(checked.table["base"], checked.table["quote"])), "quote", "{quote} is the base too")
    for minor, whole in MINOR_UNITS.items():
        base, quote = (mask(pc.is_in(checked.table[name], pa.array([minor, whole]))) for name in ("base", "quote"))
        two_units = base & quote & mask(pc.not_equal(checked.table["base"], checked.table["quote"]))
        checked.refuse(two_units, "quote", f"{minor} is always a hundredth of {whole}, and needs no rate")
    for name in ("spot", "forward_1m"):
        checked.refuse(checked.floats(name) <= 0, name, f"{{{name}}} is not above zero")
    ratio = checked.floats("forward_1m") / np.maximum(checked.floats("spot"), 1e-50)
    cause = "{forward_1m} is far from the spot of {spot}; give the forward outright, not as points"
    checked.refuse((ratio > 0) & ((ratio < 0.5) | (ratio > 2)), "forward_1m", cause)


def _withholding(checked: Rows) -> None:
    checked.test("country", _FIELD_TESTS["country"])
    rates = checked.floats("rate")
    checked.refuse(checked.empty("rate"), "rate", "is empty")
    checked.refuse((rates < 0) | (rates > 1), "rate", "{rate} is not a fraction from 0 to 1; write 25% as 0.25")


def _actions(checked: Rows) -> None:
    checked.test("currency", _currency)
    checked.test("status", _one_of(STATUSES))
    terms = rows(checked.table, ("status", *assembly.ACTION_COLUMNS[:-1]))
    types = set(checked.table["type"].unique().drop_null().to_pylist())
    may_be_dividends = len(types) == 1 and types.isdisjoint(TERMS) and not checked.table["amount"].null_count
    remedy = f"; if all are dividends, {checked.leaving_out('type')} and give --fill type=cash_dividend"
    for line, (status, *values) in zip(checked.lines.tolist(), terms, strict=True):
        action = assembly.as_action(*values)
        if status == "cancelled" and action.action_id:
            continue
        faults = [(name, "is empty") for name in ("ex_date", "security", "type") if getattr(action, name) is None]
        for column, cause in faults or action.faults():
            if faults or status != "cancelled" or column == "type":
                cause += remedy * (may_be_dividends and column == "type")
                is_unknown_type = column == "type" and action.type not in TERMS and not may_be_dividends
                is_no_amount = column == "amount" and action.amount is None
                if (is_unknown_type or is_no_amount) and column in checked.faults.remedies:
                    cause += f"; {checked.faults.remedies[column]}"
                checked.faults.add(line, column, cause)


def _compositions(checked: Rows) -> None:
    for name in ("shares", "weight"):
        checked.test(name, _not_negative)
    checked.refuse(
        checked.empty("shares") & checked.empty("weight"), "shares", "{security} has neither shares nor a weight"
    )
    checked.refuse(
        ~checked.empty("shares") & ~checked.empty("weight"),
        "weight",
        f"{{security}} has shares too; keep one, or {checked.leaving_out('weight')}",
    )
    if checked.faults.count:  # rows are missing, so no basket can be judged whole
        return
    baskets: dict[tuple[Any, ...], dict[str, tuple[int, str | None]]] = {}
    members = rows(checked.table, ("index", "date", "security", "shares", "weight"))
    for line, (index, day, security, shares, weight) in zip(checked.lines.tolist(), members, strict=True):
        if (shares is None) != (weight is None):
            baskets.setdefault((index, day), {}).setdefault(security, (line, weight))
    for (index, day), basket in baskets.items():
        line = min(line for line, _ in basket.values())
        weights = [Decimal(weight) for _, weight in basket.values() if weight is not None]
        with exact():
            total = sum(weights, Decimal(0))
        if 0 < len(weights) < len(basket):
            checked.faults.add(line, "weight", f"the basket of {index} on {day} mixes shares and weights")
        elif weights and abs(total - 1) > SUPPLIED_WEIGHTS_TOLERANCE:
            checked.faults.add(line, "weight", f"the weights of {index} on {day} sum to {plain(total)}, not 1")


def _calendars(checked: Rows) -> None:
    checked.refuse(checked.empty("status"), "status", "is empty")
    checked.test("status", _one_of(("open", "closed")))


_CHECKS: dict[str, Callable[[Rows], None]] = {
    "securities": _securities,
    "prices": _prices,
    "fx": _fx,
    "actions": _actions,
    "withholding": _withholding,
    "reference": _reference,
    "series": lambda checked: None,  # any number will do: a factor's return can be below zero
    "compositions": _compositions,
    "aliases": lambda checked: checked.refuse(checked.empty("security"), "security", "is empty"),
    "calendars": _calendars,
}
