"""What a user can tell us about a file that does not say so itself. Saved as TOML, the options are a mapping."""

import codecs
import json
import re
import tomllib
from argparse import ArgumentParser
from collections.abc import Iterator, Mapping
from dataclasses import asdict, dataclass, fields, replace
from pathlib import Path, PurePath
from typing import Any, Literal
from zoneinfo import ZoneInfo

from apps.engine import currencies
from apps.marketdata.files.encodings import toml_text
from apps.marketdata.files.faults import BadFile, quoted

ANY_CURRENCY = "XXX"  # in a pair, the currency that each column is headed by
CHOICES = {
    "date_order": ("dmy", "mdy"),
    "decimal_mark": ("point", "comma"),
    "layout": ("long", "wide"),
    "set_aside": ("none", "unused", "any"),
    "dated": ("exactly",),
}
REPEATABLE = ("fill", "where", "no_value")  # each is held as one text, with semicolons between its parts
OF_BACKTESTS = ("date_order", "decimal_mark", "encoding", "no_value", "time_zone", "dated")
FILE_NAME = "{file}"
OF_FEEDS_ONLY = ("set_aside", "marker")  # only a feed's saved mapping gives these, and they change nothing that is read
_NO_MARKER = re.compile(r"^\.|^(done|rejected|taking)$|\.(part|tmp|filepart|crdownload)$", re.IGNORECASE)
_PAIR = re.compile(r"([A-Za-z]{3})\W?([A-Za-z]{3})")
_NOT_FOR_FILES = ("idna", "punycode", "raw-unicode-escape", "undefined", "unicode-escape")
_EXTENSIONS = re.compile(r"(\.(csv|tsv|txt|xlsx?|parquet))?\.(gz|zip)$", re.I)
_LONGEST = 200
_LONGEST_MAPPING = 2**18  # room to rename some thousands of tickers


@dataclass(frozen=True)
class Options:
    """Blank text is no option. Raises BadFile with every bad value."""

    kind: str | None = None
    security: str | None = None
    series: str | None = None
    pair: str | None = None
    field: str | None = None
    columns: str | None = None
    layout: Literal["long", "wide"] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None
    set_aside: Literal["none", "unused", "any"] | None = (
        None  # which faulty rows; by default, those that no index could use
    )
    marker: str | None = None  # the file whose coming says that a watched folder's files are whole
    fill: str | None = None
    where: str | None = None
    no_value: str | None = None
    time_zone: str | None = None
    header_line: str | None = None
    dated: Literal["exactly"] | None = None

    def __post_init__(self) -> None:
        faults = []
        for name, given in self.given().items():
            object.__setattr__(self, name, value := _as_text(name, given))
            if isinstance(value, str) and not value.strip():
                object.__setattr__(self, name, None)
            elif cause := next(_causes(name, value), None):
                faults.append(f"--{name.replace('_', '-')}: {cause}")
        if faults:
            raise BadFile("\n".join(faults))

    def given(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    def currencies(self) -> tuple[str, str] | None:
        """The base and quote of `pair`."""
        pair = _PAIR.fullmatch(self.pair or "")
        return (currencies.code(pair[1]), currencies.code(pair[2])) if pair else None

    def renamed(self) -> dict[str, str]:
        """What `columns` makes of each heading, by its `heading_key`. Empty text: the column is not to be read."""
        return {heading_key(heading): target for heading, _, target in _entries(self.columns or "")}

    def for_file(self, name: str) -> "Options":
        """With the file's name in the place of {file}, so that the options alone say how its bytes were read."""
        if FILE_NAME not in (self.fill or ""):
            return self
        stem, count = _EXTENSIONS.subn("", PurePath(name).name)
        stem = stem if count else PurePath(name).stem
        if not stem.strip() or not stem.isprintable() or ";" in stem or len(stem) > _LONGEST:
            raise BadFile(f"{name}: its name cannot stand for {FILE_NAME}; rename it")
        return replace(self, fill=(self.fill or "").replace(FILE_NAME, stem))

    def filled(self) -> dict[str, str]:
        """The value that `fill` gives to each column."""
        return {column.lower(): value for column, _, value in _pairs(self.fill or "")}

    def wanted(self) -> dict[str, list[str]]:
        """The values that `where` keeps under each heading, by its `heading_key`."""
        found: dict[str, list[str]] = {}
        for heading, _, value in _pairs(self.where or ""):
            found.setdefault(heading_key(heading), []).append(value)
        return found

    def no_values(self) -> list[str]:
        return [text.strip() for text in (self.no_value or "").split(";") if text.strip()]

    def zone(self) -> ZoneInfo | None:
        return ZoneInfo(self.time_zone) if self.time_zone else None

    @classmethod
    def from_given(cls, given: Mapping[str, Any]) -> "Options":
        """As `Options(**given)`, for names that come from outside too."""
        names = [field.name for field in fields(cls)]
        if unknown := [quoted(str(name)) for name in given if name not in names]:
            raise BadFile(f"there is no option {', '.join(unknown[:10])}; the options are {', '.join(names)}")
        return cls(**given)

    @classmethod
    def load(cls, path: Path) -> "Options":
        try:
            with path.open("rb") as stream:
                content = stream.read(2 * _LONGEST_MAPPING + 1)
        except OSError as error:
            raise BadFile(f"{path}: {error.strerror}") from None
        if len(content) > 2 * _LONGEST_MAPPING:
            raise BadFile(f"{path}: is too large to be a mapping")
        text = toml_text(content, str(path))
        try:
            return cls.from_given(tomllib.loads(text))
        except (ValueError, RecursionError) as error:
            raise BadFile(f'{path}: is not a TOML file of lines such as kind = "prices" ({error})') from None
        except BadFile as error:
            raise BadFile("\n".join(f"{path}: {line}" for line in str(error).splitlines())) from None

    def save(self, path: Path) -> None:
        """An earlier mapping is replaced; any other file is not."""
        lines = (f"{name} = {json.dumps(value, ensure_ascii=False)}\n" for name, value in self.given().items())
        try:
            if path.is_file():
                self.load(path)
            path.write_text("".join(lines), encoding="utf-8")
        except BadFile:
            raise BadFile(f"{path}: exists and is not a mapping, so it was not replaced") from None
        except OSError as error:
            raise BadFile(f"{path}: {error.strerror}") from None

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Options":
        """An option on the command line overrules the mapping's."""
        saved = cls.load(Path(arguments["mapping"])).given() if arguments.get("mapping") else {}
        typed = {field.name: arguments[field.name] for field in fields(cls) if arguments.get(field.name) is not None}
        return cls.from_given(saved | typed)

    @classmethod
    def add_arguments(cls, parser: ArgumentParser) -> None:
        from apps.marketdata.kinds import KINDS  # slow to import, and `backtest --help` needs only the conventions

        parser.add_argument("--kind", choices=KINDS, help="what the files hold, if their names do not say")
        parser.add_argument("--security", metavar="ID", help="for a file with no security column")
        parser.add_argument("--series", metavar="ID", help="for a file with no series column")
        parser.add_argument("--pair", metavar="USDCAD", help="for a file with no base and quote columns")
        parser.add_argument("--field", metavar="NAME", help="what the cells of a wide table hold, such as volume")
        parser.add_argument("--columns", metavar="'HEADING=COLUMN;…'", help="such as 'Px Last=close;Tkr=security'")
        parser.add_argument("--layout", choices=CHOICES["layout"], help="wide: a column for each security or series")
        parser.add_argument("--sheet", help="for a workbook with data on several sheets")
        parser.add_argument(
            "--fill", action="append", metavar="COLUMN=VALUE", help="a column that the file lacks; {file} is its name"
        )
        parser.add_argument("--where", action="append", metavar="HEADING=VALUE", help="read only these rows")
        parser.add_argument("--header-line", metavar="N", help="the line of the table's header; 0 if it has none")
        cls.add_convention_arguments(parser)
        parser.add_argument("--mapping", type=Path, metavar="FILE", help="take these options from a TOML file")
        parser.add_argument("--save-mapping", type=Path, metavar="FILE", help="save them, if the files can be read")

    @staticmethod
    def add_convention_arguments(parser: ArgumentParser) -> None:
        parser.add_argument("--date-order", choices=CHOICES["date_order"], help="how to read a date such as 03/04/2024")
        parser.add_argument("--decimal-mark", choices=CHOICES["decimal_mark"], help="how to read a number like 1,234")
        parser.add_argument("--encoding", help="of text that is not UTF-8, UTF-16 or Windows-1252")
        parser.add_argument("--no-value", action="append", metavar="TEXT", help="a price that means none, such as 0")
        parser.add_argument("--time-zone", metavar="ZONE", help="where to date timestamps, such as Europe/Paris")
        parser.add_argument("--dated", choices=CHOICES["dated"], help="weekly or monthly rows are of their own days")


def heading_key(heading: str) -> str:
    return " ".join(heading.casefold().split())


def _entries(columns: str) -> list[tuple[str, str, str]]:
    split = (entry.rpartition("=") for entry in columns.split(";") if entry.strip())
    return [(heading.strip(), sign, target.strip()) for heading, sign, target in split]


def _pairs(text: str) -> list[tuple[str, str, str]]:
    split = (entry.partition("=") for entry in text.split(";") if entry.strip())
    return [(name.strip(), sign, value.strip()) for name, sign, value in split]


def _as_text(name: str, value: Any) -> Any:
    """A repeated option comes as a list, and TOML writes a number with no quotation marks."""
    if name in REPEATABLE and isinstance(value, list | tuple):
        parts = [_as_text(name, part) for part in value if not isinstance(part, list | tuple)]
        is_text = len(parts) == len(value) and all(isinstance(part, str) for part in parts)
        return ";".join(parts) if is_text else value
    return str(value) if name in ("header_line", "no_value") and type(value) in (int, float) else value


def _causes(name: str, value: object) -> Iterator[str]:
    """Why a value is refused. Only the first cause is of use."""
    from apps.marketdata.kinds import KINDS

    if not isinstance(value, str):
        yield f"must be text, not {type(value).__name__}"
        return
    if len(value) > (longest := _LONGEST_MAPPING if name in ("columns", *REPEATABLE) else _LONGEST):
        yield f"is longer than {longest:,} characters"
    if re.search(r"[\x00-\x1f\x7f\ud800-\udfff]", value):
        yield f"{quoted(value)} has a line break or another character that is not text"
    if (allowed := {**CHOICES, "kind": tuple(KINDS)}.get(name)) and value not in allowed:
        yield f"{quoted(value)} is not one of {', '.join(allowed)}"
    if name == "pair" and not ((pair := _PAIR.fullmatch(value)) and pair[1].upper() != pair[2].upper()):
        yield f"{quoted(value)} is not two currencies, such as USDCAD"
    if name == "encoding" and not _is_encoding(value):
        yield f"there is no text encoding named {quoted(value)}"
    if name == "marker" and _NO_MARKER.search(value):
        yield f"{quoted(value)} is a name that the watched folder uses itself, or passes over"
    if name == "marker" and not re.fullmatch(r"(\{file\})?[\w.-]*\w", value):
        yield f"{quoted(value)} is not a file's name, such as READY or {{file}}.ok"
    if name == "time_zone" and not _is_zone(value):
        yield f"there is no time zone {quoted(value)}; one is written like Europe/Paris or UTC"
    if name == "header_line" and not re.fullmatch(r"[0-9]{1,8}", value):
        yield f"{quoted(value)} is not the number of a line"
    if name == "where":
        bad = (heading + sign + each for heading, sign, each in _pairs(value) if not (heading and sign))
        yield from (f"{quoted(text)} is not HEADING=VALUE, as in SERIES=EQ" for text in bad)
    if name == "fill":
        columns = [column.lower() for column, _, _ in _pairs(value)]
        for column, sign, each in _pairs(value):
            if not (column and each):
                yield f"{quoted(column + sign + each)} is not COLUMN=VALUE, as in type=cash_dividend"
            if columns.count(column.lower()) > 1:
                yield f"{quoted(column)} is given twice"
    if name == "columns":
        seen = set()
        for heading, sign, target in _entries(value):
            if not heading:
                yield f"{quoted(sign + target)} is not HEADING=COLUMN, as in 'Px Last=close;Tkr=security'"
            if heading_key(heading) in seen:
                yield f"{quoted(heading)} is given twice"
            seen.add(heading_key(heading))


def _is_zone(name: str) -> bool:
    """Not the machine's own `localtime`, which would make a file read otherwise elsewhere."""
    try:
        return bool(re.fullmatch(r"[A-Z][\w+/-]*", name, re.A) and ZoneInfo(name))
    except (KeyError, ValueError, OSError):
        return False


def _is_encoding(name: str) -> bool:
    try:
        return codecs.lookup(name).name not in _NOT_FOR_FILES and bool("a".encode(name))
    except (LookupError, ValueError):
        return False
