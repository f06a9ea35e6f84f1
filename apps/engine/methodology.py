"""A methodology is data: a document of named rules, checked here."""

from collections.abc import Mapping
from datetime import date
from decimal import Decimal
from typing import Annotated, Any, Literal, Self, TypeVar

from pydantic import (
    AfterValidator,
    BeforeValidator,
    Field,
    StrictBool,
    StrictInt,
    StrictStr,
    ValidationError,
    model_validator,
)

from apps.engine.arithmetic import round_half_up
from apps.engine.document_faults import faults
from apps.engine.errors import InvalidMethodology
from apps.engine.rules import (
    Count,
    Currency,
    Day,
    Fraction,
    Number,
    Places,
    Positive,
    Rule,
    Text,
    Texts,
    later_key,
    listed,
)
from apps.engine.schedule import Schedule
from apps.engine.selection.buckets import ByField, Group
from apps.engine.selection.ladder import Ladder
from apps.engine.selection.ranking import Ranking, Top
from apps.engine.selection.screens import Screen, ValueTraded
from apps.engine.selection.weighting import ByRank, Weighting

R = TypeVar("R", bound=Rule)
ReturnType = Literal["PR", "NTR", "GTR"]
Country = Annotated[StrictStr, Field(pattern=r"^[A-Z]{2}$")]
Buckets = Annotated[Ladder | ByField, Field(discriminator="rule")]
Percent = Annotated[Number, Field(ge=0, le=100)]
Window = Annotated[StrictInt, Field(ge=1, le=2520)]  # of daily returns
MOST_LEVERAGE = 100
SHIPPED_WITHHOLDING = {"CA": Decimal("0.25"), "US": Decimal("0.30")}
# The keys by which others know an index, each with its label.
IDENTIFIERS = {"isin": "ISIN", "wkn": "WKN", "ric": "RIC", "bloomberg_ticker": "Bloomberg ticker"}


def _with_its_check_digit(isin: str) -> str:
    """The country is not tested: the library's list of them changes, and a stored index must still open."""
    from stdnum.isin import calc_check_digit  # slow to import, and most indices have no ISIN

    expected = calc_check_digit(isin[:-1])
    if isin[-1] != expected:
        raise ValueError(f"is mistyped: with these first 11 characters it should end in the check digit {expected}")
    return isin


Isin = Annotated[StrictStr, Field(pattern=r"^[A-Z]{2}[A-Z0-9]{9}[0-9]$"), AfterValidator(_with_its_check_digit)]
Wkn = Annotated[StrictStr, Field(pattern=r"^[A-Z0-9]{6}$")]
Ric = Annotated[StrictStr, Field(pattern=r"^[!-~]{1,40}$")]
BloombergTicker = Annotated[StrictStr, Field(max_length=40, pattern=r"^[!-~]+( [!-~]+)*$")]


class Rounding(Rule):
    """Decimal places. Only the share-count formula rounds shares."""

    level: Places = 2
    divisor: Places = 6
    shares: Places = 6
    carry: Literal["unrounded", "published"] = later_key("unrounded")  # the level that the index goes on from

    def carried(self, level: Decimal) -> Decimal:
        return round_half_up(level, self.level) if self.carry == "published" else level


class Takeover(Rule):
    """The last close of the administrator that ran the index before, and where its levels are."""

    date: Day
    history: Text  # a series of its published levels, from the start date through that day
    divisor: Positive | None = None


class Methodology(Rule):
    """What every index has."""

    code: Annotated[StrictStr, Field(pattern=r"^[A-Za-z0-9][A-Za-z0-9_.\-]{0,39}$")]
    name: Text
    description: Annotated[StrictStr, Field(max_length=2000, pattern=r"^[^\x00]*$")] = ""
    isin: Isin | None = None
    wkn: Wkn | None = None
    ric: Ric | None = None
    bloomberg_ticker: BloombergTicker | None = None
    currency: Currency
    start_date: Day
    base_level: Positive
    calendar: Texts
    formula: str
    return_type: ReturnType | None = None
    rounding: Rounding = Field(default_factory=Rounding)
    takeover: Takeover | None = None

    @model_validator(mode="after")
    def _taken_over_in_its_life(self) -> Self:
        if self.takeover and self.takeover.date < self.start_date:
            raise ValueError(f"takeover.date: is before the start date, {self.start_date}")
        if self.takeover and self.takeover.divisor and self.formula != "divisor":
            raise ValueError(f'takeover.divisor: has no use, as formula = "{self.formula}" has no divisor')
        return self

    @property
    def own_start_date(self) -> date:
        """The close from which its own rules run."""
        return self.takeover.date if self.takeover else self.start_date

    def is_taken_over(self, day: date) -> bool:
        """Whether that day's level is the predecessor's."""
        return self.takeover is not None and day <= self.takeover.date

    def rate_series(self) -> str | None:
        """The series of interest rates that it accrues."""
        return None

    def identifiers(self) -> dict[str, str]:
        """Those that it has, by key."""
        return {key: value for key in IDENTIFIERS if (value := getattr(self, key))}

    def labelled_identifiers(self) -> list[tuple[str, str]]:
        return [(IDENTIFIERS[key], value) for key, value in self.identifiers().items()]

    def calendars(self) -> set[str]:
        """The calendars that the document names."""
        return set(self.calendar)

    def built_on(self) -> str | None:
        """The index that has to be calculated before this one."""
        return None

    def reads_exchange_sessions(self) -> bool:
        """Whether the calendars of the securities' own exchanges are needed too."""
        return False

    def document(self) -> dict[str, Any]:
        """As JSON values with every default written out, so that a stored index never depends on a later default."""
        return self.model_dump(mode="json", exclude_none=True)


class Basket(Methodology):
    """An index that holds securities."""

    return_type: ReturnType
    composition: Literal["rules", "supplied"] = "rules"
    selections_from: Text | None = None  # another index of its family, whose selections it shares
    schedule: Schedule | None = None
    screens: tuple[Screen, ...] = ()
    ranking: Ranking | None = None
    buckets: Buckets | None = None
    weighting: Weighting | None = None

    @model_validator(mode="after")
    def _one_source_of_composition(self) -> Self:
        if self.composition == "supplied" and self.selections_from:
            raise ValueError('selections_from: has no use with composition = "supplied"')
        if self.composition == "supplied" or self.selections_from:
            for key in ("schedule", "screens", "ranking", "buckets", "weighting"):
                if getattr(self, key) and not (key == "buckets" and self._buckets_are_summed()):
                    raise ValueError(
                        f"{key}: has no use where the composition is supplied, or taken from another index"
                    )
        else:
            for key in ("schedule", "weighting"):
                if not getattr(self, key):
                    raise ValueError(f'{key}: is needed, unless composition = "supplied"')
        return self

    @model_validator(mode="after")
    def _formulas_where_they_count(self) -> Self:
        for number, group in enumerate(self.buckets.groups if isinstance(self.buckets, ByField) else ()):
            if (group.formula is None) == self._buckets_are_summed():
                fault = "is missing" if group.formula is None else 'has no use unless formula = "buckets"'
                raise ValueError(f"buckets.groups.{number}.formula: {fault}")
            if group.screens and not self.schedule:
                raise ValueError(f"buckets.groups.{number}.screens: has no use where the index does not select")
        return self

    @model_validator(mode="after")
    def _a_weight_for_each_place(self) -> Self:
        if not isinstance(self.weighting, ByRank):
            return self
        if not isinstance(self.ranking, Top):
            raise ValueError('weighting.rule: "by_rank" needs a ranking with rule = "top"')
        if len(self.weighting.weights) != self.ranking.count:
            raise ValueError(
                f"weighting.weights: has {len(self.weighting.weights)}, but the ranking has {self.ranking.count} places"
            )
        return self

    def _buckets_are_summed(self) -> bool:
        return self.formula == "buckets"

    def calendars(self) -> set[str]:
        return {*self.calendar, *(self.schedule.calendars() if self.schedule else ())}

    def built_on(self) -> str | None:
        return self.selections_from

    def reads_exchange_sessions(self) -> bool:
        screens = (*self.screens, *(self.buckets.screens() if self.buckets else ()))
        return any(isinstance(screen, ValueTraded) for screen in screens)


class Treatments(Rule):
    """Where indices differ in what they do about an action."""

    removal: Literal["to_index", "to_bucket"] = "to_index"  # where the value that it frees goes
    insolvency: Literal["remove", "keep"] = "remove"  # kept, it stays to the next rebalance, at zero with no close
    spin_off: Literal["keep", "remove"] = later_key("keep")  # removed, a child leaves at its first close


class Equity(Basket):
    formula: Literal["divisor", "share_count"]
    treatments: Treatments = Field(default_factory=Treatments)
    withholding: dict[Country, Annotated[Number, Field(ge=0, le=1)]] = SHIPPED_WITHHOLDING
    reinvest: Literal["open", "close"] = later_key("open")  # when, on its ex-date, a payout goes back into the index

    @model_validator(mode="after")
    def _a_divisor_to_reinvest_by(self) -> Self:
        if self.reinvest == "close" and self.formula != "divisor":
            raise ValueError('reinvest: "close" needs formula = "divisor"')
        return self

    @model_validator(mode="after")
    def _buckets_for_removals(self) -> Self:
        if self.treatments.removal == "to_bucket" and not (self.buckets and self.formula == "share_count"):
            raise ValueError('treatments.removal: "to_bucket" needs buckets and formula = "share_count"')
        return self


class Income(Basket):
    """An index that can hold bonds. Whatever it receives is reinvested."""

    return_type: Literal["GTR"]

    def bucket_formulas(self) -> dict[str, str]:
        """The formula of each of the parts that its level is the sum of."""
        raise NotImplementedError


class Bonds(Income):
    formula: Literal["bond"]

    def bucket_formulas(self) -> dict[str, str]:
        return {"": "bond"}


def _buckets_by_type() -> ByField:
    groups = (
        Group(name="bond", values=("bond", "nvcc_bond"), formula="bond"),
        Group(name="lrcn", values=("lrcn", "institutional_preferred"), formula="bond"),
        Group(name="preferred", values=("preferred",), formula="divisor"),
    )
    return ByField(rule="by_field", field="type", groups=groups)


class Bucketed(Income):
    formula: Literal["buckets"]
    buckets: ByField = Field(default_factory=_buckets_by_type)

    def bucket_formulas(self) -> dict[str, str]:
        return {group.name: group.formula for group in self.buckets.groups if group.formula}


class Overlay(Methodology):
    """An index on the levels of another."""

    underlying: Text

    def built_on(self) -> str:
        return self.underlying


class Hedged(Overlay):
    formula: Literal["hedged"]
    hedged_currency: Currency
    disruption_days: Count = 8  # so many days in a row with no level go to the committee

    @model_validator(mode="after")
    def _two_currencies(self) -> Self:
        if self.hedged_currency == self.currency:
            raise ValueError("hedged_currency: must differ from the index's currency")
        return self


class Decrement(Overlay):
    formula: Literal["decrement"]
    points_per_year: Annotated[Number, Field(ge=0)] | None = None
    percent_per_year: Annotated[Number, Field(ge=0, le=100)] | None = None
    days_per_year: Literal[360, 365] = 360

    @model_validator(mode="after")
    def _one_decrement(self) -> Self:
        if (self.points_per_year is None) == (self.percent_per_year is None):
            raise ValueError("give one of points_per_year and percent_per_year")
        return self


class Accrual(Methodology):
    """Money at an overnight rate."""

    formula: Literal["accrual"]
    rate: Text
    days_per_year: Literal[360, 365] = 360

    def rate_series(self) -> str:
        return self.rate


class InCurrency(Overlay):
    """Its underlying, in another currency."""

    formula: Literal["currency"]
    underlying_currency: Currency | None = None  # a series has none of its own; a stored index has

    @model_validator(mode="after")
    def _another_currency(self) -> Self:
        if self.underlying_currency == self.currency:
            raise ValueError("underlying_currency: must differ from the index's currency")
        return self


class RiskControl(Rule):
    """The leverage is a target volatility over the underlying's own, up to a maximum."""

    target: Fraction
    maximum: Annotated[Number, Field(gt=0, le=MOST_LEVERAGE)]
    days: Annotated[tuple[Window, ...], Field(min_length=1, max_length=10), BeforeValidator(listed)] = (20, 60)
    lag: Annotated[StrictInt, Field(ge=0, le=20)] = (
        2  # levels of the underlying, from the last return measured to the day
    )


class Leveraged(Overlay):
    """A multiple of its underlying's daily return, with interest on the cash that is lent or borrowed for it."""

    formula: Literal["leveraged"]
    rate: Text | None = None
    leverage: Annotated[Number, Field(ge=-MOST_LEVERAGE, le=MOST_LEVERAGE)] | None = None
    risk_control: RiskControl | None = None
    excess_return: StrictBool = False
    fee_percent: Percent = Decimal(0)
    borrow_percent: Percent = Decimal(0)
    days_per_year: Literal[360, 365] = 360

    @model_validator(mode="after")
    def _one_leverage(self) -> Self:
        if (self.leverage is None) == (self.risk_control is None):
            raise ValueError("give one of leverage and risk_control")
        return self

    def rate_series(self) -> str | None:
        return self.rate


DOCUMENTS: dict[str, type[Methodology]] = {
    "divisor": Equity,
    "share_count": Equity,
    "bond": Bonds,
    "buckets": Bucketed,
    "hedged": Hedged,
    "decrement": Decrement,
    "accrual": Accrual,
    "currency": InCurrency,
    "leveraged": Leveraged,
}


def holds_securities(formula: str) -> bool:
    return issubclass(DOCUMENTS[formula], Basket)


def parse_methodology(document: Mapping[str, Any], source: str = "methodology") -> Methodology:
    """Check a document. The refusal names every unknown key and bad value."""
    formula = document.get("formula")
    if not isinstance(formula, str) or formula not in DOCUMENTS:
        found = "is missing" if formula is None else f"is {formula!r}"
        raise InvalidMethodology(f"{source}: formula: {found}, and should be one of {', '.join(DOCUMENTS)}")
    return parse_rule(DOCUMENTS[formula], document, source)


def parse_rule(rule: type[R], document: Mapping[str, Any], source: str) -> R:
    try:
        return rule.model_validate(document)
    except ValidationError as error:
        raise InvalidMethodology("\n".join(f"{source}: {fault}" for fault in faults(error, document))) from None
