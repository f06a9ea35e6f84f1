"""How an index is run, as against how it is calculated. The figures are our defaults, not any administrator's."""

from datetime import date, datetime, time, timedelta, tzinfo
from decimal import Decimal
from typing import Annotated, Any, cast
from zoneinfo import ZoneInfo

from dateutil.tz import tzlocal
from pydantic import AfterValidator, Field, StrictBool, StrictInt, StrictStr

from apps.engine.checks.signs import Limits
from apps.engine.rules import Count, Fraction, Number, Rule, Text

Days = Annotated[StrictInt, Field(ge=0, le=366)]
TextOrNone = Annotated[StrictStr, Field(max_length=200, pattern=r"^[^\x00-\x1f]*$")]


def _zone(name: str) -> tzinfo:
    """The first release took any name that its host had, and such a policy must still open."""
    if name == "localtime":
        return cast(tzinfo, tzlocal())
    return ZoneInfo({"posixrules": "America/New_York"}.get(name, name.removeprefix("posix/").removeprefix("right/")))


def _time_zone(name: str) -> str:
    try:
        _zone(name)
    except (KeyError, OSError, ValueError):
        raise ValueError("should be a time zone, such as America/Toronto") from None
    return name


def _local(moment: time) -> time:
    if moment.tzinfo:
        raise ValueError("should have no offset, as it is in the policy's time_zone")
    return moment


LocalTime = Annotated[time, AfterValidator(_local)]


def _setting(default: Any, help_text: str) -> Any:
    return Field(default=default, description=help_text)


class Policy(Rule):
    committee: Text = _setting("index", "The committee that decides for this index")
    public: StrictBool = _setting(False, "Whether it has public pages, once it is live")

    time_zone: Annotated[Text, AfterValidator(_time_zone)] = _setting(
        "UTC", "Of the times below, and of notice periods"
    )
    close_time: LocalTime = _setting(time(16, 30), "From when a day's close is calculated, if its data is in")
    wait_minutes: Annotated[StrictInt, Field(ge=0, le=1440)] = _setting(150, "How long a close waits for its data")
    intraday: StrictBool = _setting(False, "Whether a level is calculated every 15 seconds")
    intraday_from: LocalTime = _setting(time(9, 30), "The first intraday level")
    intraday_to: LocalTime = _setting(time(16, 30), "The last intraday level")

    stale_weight: Fraction = _setting(
        Decimal("0.2"), "A level is held if more of its weight than this has stale prices"
    )
    large_move: Annotated[Number, Field(gt=0)] = _setting(
        Decimal("0.3"), "A larger unexplained move in a price holds it"
    )
    source_tolerance: Fraction = _setting(Decimal("0.005"), "Two feeds' closes may differ by this much")
    large_turnover: Fraction = _setting(Decimal("0.5"), "A selection that replaces more of the index holds it")
    large_rate_move: Annotated[Number, Field(gt=0)] = _setting(
        Decimal(1), "A larger move in its interest rate, in percentage points, holds it"
    )
    stale_rate_days: Days = _setting(
        0, "Calendar days for which the one rate that it rests on may be carried, and not hold it"
    )
    second_agent: TextOrNone = _setting("", "A series of the levels that another calculation agent gives, if any")
    second_agent_basis_points: Annotated[Number, Field(ge=0, le=10_000)] = _setting(
        Decimal(1), "A level that is further than this from the second agent's is held"
    )

    action_notice_days: Days = _setting(2, "Trading days' notice of a corporate action")
    extraordinary_notice_days: Days = _setting(2, "Trading days' notice of a committee's treatment or rebalance")
    extraordinary_rebalances: StrictBool = _setting(True, "Whether the committee may rebalance between reviews")
    consultation_days: Days = _setting(28, "Calendar days for which a consultation is open")
    methodology_notice_days: Days = _setting(14, "Calendar days' notice of a change of methodology")
    termination_notice_days: Days = _setting(90, "Calendar days' notice of termination")

    recent_error_days: Days = _setting(2, "An error found within so many business days is restated by an operator")
    restate_from_basis_points: Annotated[Number, Field(ge=0)] = _setting(
        Decimal(50), "Restating is recommended from this"
    )
    ignore_below_basis_points: Annotated[Number, Field(ge=0)] = _setting(
        Decimal(0), "A smaller revision is applied from now, with a register entry and no vote"
    )
    always_restate: StrictBool = _setting(False, "Whether every error is restated, whatever its age and size")

    escalation_days: Count = _setting(20, "A component with no close goes to the committee every so many trading days")
    removal_days: Count = _setting(60, "After so many, its removal at zero is proposed")
    review_months: Annotated[StrictInt, Field(ge=1, le=12)] = _setting(12, "Between reviews of the methodology")
    statement_months: Annotated[StrictInt, Field(ge=1, le=24)] = _setting(
        24, "Between reviews of the benchmark statement"
    )

    def limits(self) -> Limits:
        return Limits(
            self.stale_weight, self.large_move, self.large_turnover, self.large_rate_move, self.stale_rate_days
        )

    def local(self, moment: datetime) -> datetime:
        return moment.astimezone(_zone(self.time_zone))

    def at(self, day: date, moment: time) -> datetime:
        return datetime.combine(day, moment, _zone(self.time_zone))

    def deadline(self, day: date) -> datetime:
        """When a day's close stops waiting for its data."""
        return self.at(day, self.close_time).astimezone(ZoneInfo("UTC")) + timedelta(minutes=self.wait_minutes)
