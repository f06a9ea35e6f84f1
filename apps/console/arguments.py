"""Arguments that several commands take."""

from argparse import ArgumentParser, ArgumentTypeError
from datetime import date, datetime

SHOWN = ("levels", "constituents", "analytics", "selections", "report", "scores", "journal", "problems")
NEEDS_A_DAY = ("constituents", "analytics", "report", "scores")


def day(text: str) -> date:
    try:
        return date.fromisoformat(text)
    except ValueError:
        raise ArgumentTypeError(f"{text!r} is not a date such as 2024-03-15") from None


def timestamp(text: str) -> datetime:
    try:
        moment = datetime.fromisoformat(text)
    except ValueError:
        moment = None
    if moment is None or moment.tzinfo is None or not 1900 <= moment.year < 9000:
        raise ArgumentTypeError(f"{text!r} is not a time with an offset, such as 2024-03-15T17:00:00-04:00")
    return moment


def add_methodology(parser: ArgumentParser) -> None:
    parser.add_argument("methodology", metavar="METHODOLOGY", help="a shipped code, such as SOLCBEW, or a TOML file")
    parser.add_argument(
        "--set", action="append", default=[], metavar="KEY=VALUE", help="override a key; may be repeated"
    )


def add_through(parser: ArgumentParser) -> None:
    parser.add_argument("--through", type=day, metavar="DATE", help="the last day (default: the last with data)")


def add_show(parser: ArgumentParser) -> None:
    parser.add_argument("--show", choices=SHOWN, default="levels", help="the table to print (default: levels)")
    parser.add_argument(
        "--on", type=day, metavar="DATE", help=f"the day for {', '.join(NEEDS_A_DAY)} (default: the last)"
    )
