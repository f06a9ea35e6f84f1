"""What a user can tell us about a file that does not say so itself."""

from argparse import ArgumentParser
from collections.abc import Mapping
from dataclasses import asdict, dataclass, fields
from typing import Any, Literal


@dataclass(frozen=True)
class Options:
    kind: str | None = None
    security: str | None = None
    series: str | None = None
    pair: str | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    decimal_mark: Literal["point", "comma"] | None = None
    encoding: str | None = None
    sheet: str | None = None

    def given(self) -> dict[str, str]:
        return {name: value for name, value in asdict(self).items() if value is not None}

    @classmethod
    def from_arguments(cls, arguments: Mapping[str, Any]) -> "Options":
        return cls(**{field.name: arguments.get(field.name) for field in fields(cls)})

    @classmethod
    def add_arguments(cls, parser: ArgumentParser) -> None:
        from apps.marketdata.kinds import KINDS  # slow to import, and `backtest --help` needs only the conventions

        parser.add_argument("--kind", choices=KINDS, help="what the files hold, if their names do not say")
        parser.add_argument("--security", metavar="ID", help="for a file with no security column")
        parser.add_argument("--series", metavar="ID", help="for a file with no series column")
        parser.add_argument("--pair", metavar="USDCAD", help="for a file with no base and quote columns")
        parser.add_argument("--sheet", help="for a workbook with data on several sheets")
        cls.add_convention_arguments(parser)

    @staticmethod
    def add_convention_arguments(parser: ArgumentParser) -> None:
        parser.add_argument("--date-order", choices=("dmy", "mdy"), help="how to read a date such as 03/04/2024")
        parser.add_argument("--decimal-mark", choices=("point", "comma"), help="how to read a number such as 1,234")
        parser.add_argument("--encoding", help="of text that is not UTF-8, UTF-16 or Windows-1252")
