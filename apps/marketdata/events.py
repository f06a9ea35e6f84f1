from datetime import date, datetime
from pathlib import PurePath

from apps.console.output import counted
from apps.ledger.events import Payload
from apps.marketdata.wording import kind_name


def data_stream(kind: str) -> str:
    return f"market/{kind}"


def mapping_stream(name: str) -> str:
    return f"mapping/{name}"


def calendar_stream(name: str) -> str:
    return f"calendar/{name}"


class DataImported(Payload):
    """A file. Attached are `original`, its bytes as received, and `rows`, what we understood, as Parquet."""

    event_type = "market.data_imported"
    upgrades = (lambda imported: imported,)

    kind: str
    name: str
    rows: int
    options: dict[str, str]
    feed: str | None  # None: by hand
    arrived_at: datetime | None = None  # if the file lay in a watched folder before it was read
    reaffirms: tuple[int, ...] = ()  # the imports whose rows count anew where this one repeats them
    overruled: tuple[str, ...] = ()  # the values left out of `rows`, as an approved entry had replaced them
    hands: tuple[str, ...] = ()  # besides its sender: the ids of who issued their credential, or set their mapping

    def summary(self) -> str:
        sender = f", sent by {self.feed}" if self.feed else ""
        return f"{counted(self.rows, 'row')} of {kind_name(self.kind)} from {PurePath(self.name).name}{sender}"

    def file_name(self, attachment: str) -> str:
        return self.name if attachment == "original" else f"{self.kind}.parquet"


class MappingSet(Payload):
    """How the files of one name's feed are read from now on."""

    event_type = "market.mapping_set"

    name: str
    options: dict[str, str]
    set_by: str | None  # an account's id
    is_carried_over: bool = False  # it was stored while no index was live, or by a release that recorded no mappings

    def summary(self) -> str:
        options = (
            ", ".join(f"{name.replace('_', ' ')}: {value}" for name, value in self.options.items()) or "no options"
        )
        return f"Mapping {self.name}{' carried over' * self.is_carried_over}: {options}"


class CalendarRecorded(Payload):
    """The open days of a calendar between two dates: Monday to Friday, with these exceptions."""

    event_type = "market.calendar_recorded"

    calendar: str
    first_date: date
    last_date: date
    closed_weekdays: tuple[date, ...]
    open_weekend_days: tuple[date, ...]
    source: str

    def summary(self) -> str:
        return f"{self.calendar} from {self.first_date} to {self.last_date}, by {self.source}"


class ExchangeClosed(Payload):
    """An unplanned closure."""

    event_type = "market.exchange_closed"

    calendar: str
    closed_date: date

    def summary(self) -> str:
        return f"{self.calendar} is closed on {self.closed_date}"


class ExchangeReopened(Payload):
    """A closure that was recorded by mistake is taken back."""

    event_type = "market.exchange_reopened"

    calendar: str
    closed_date: date

    def summary(self) -> str:
        return f"{self.calendar} was open on {self.closed_date} after all"
