"""Markets small enough to check by hand.

    date        A       B      actions
    2024-03-04  100.00  50.00
    2024-03-05   49.50  -      A cash_dividend 1.00; A split 2; B merger ratio=0.5 other_security=A

A dash is no close. An action's first bare number is its amount, or its ratio if it takes no amount. Every security is
a Canadian common share, and the index TINY holds 100 of each that has a close on the first day. Any kind of file can
be given as CSV text by its name: `securities` then amends the defaults, and `compositions` replaces them.
"""

import textwrap
import tomllib
from dataclasses import replace
from datetime import date, timedelta
from decimal import Decimal

from apps.engine.calendars import Calendar
from apps.engine.market.actions import TERMS
from apps.engine.methodology import parse_methodology
from apps.engine.replay import replay
from apps.ledger.events import Actor
from apps.marketdata import assembly, batch, versions
from apps.marketdata.files.reader import read_file
from apps.marketdata.kinds import KINDS

OPERATOR = Actor("test", "Operator")
_ACTION_COLUMNS = ("amount", "currency", "ratio", "price", "other_security", "action_id", "status")


def weekdays(name="XTSE", closed=()):
    first, last = date(2019, 1, 1), date(2027, 12, 31)
    days = (first + timedelta(n) for n in range((last - first).days + 1))
    return Calendar(name, first, last, [day for day in days if day.weekday() < 5 and str(day) not in closed])


WEEKDAYS = weekdays()


def csv_file(kind, text):
    lines = (line.strip() for line in text.strip().splitlines())
    return read_file(f"{kind}.csv", "\n".join(lines).encode())


def tiny_files(table="", **kinds):
    texts = _from_table(table) if table else {}
    files = [csv_file(kind, text) for kind, text in texts.items() if kind != "compositions" or kind not in kinds]
    return files + [csv_file(kind, text) for kind, text in kinds.items() if text]


def _from_table(table):
    header, *rows = (line.split() for line in table.strip().splitlines())
    securities = [name for name in header[1:] if name != "actions"]
    closes, actions = [], []
    for day, *cells in rows:
        closes += [(day, name, close) for name, close in zip(securities, cells, strict=False) if close != "-"]
        actions += [_action(day, *each.split()) for each in " ".join(cells[len(securities) :]).split(";") if each]
    texts = {
        "securities": [
            "security,type,currency,exchange,country",
            *(f"{name},common,CAD,XTSE,CA" for name in securities),
        ],
        "prices": ["date,security,close", *map(",".join, closes)],
        "actions": [",".join(("ex_date,security,type", *_ACTION_COLUMNS)), *actions],
        "compositions": [
            "date,index,security,shares",
            *(f"{d},TINY,{name},100" for d, name, _ in closes if d == rows[0][0]),
        ],
    }
    return {kind: "\n".join(lines) for kind, lines in texts.items() if len(lines) > 1}


def _action(day, security, kind, *terms):
    bare = next(iter((*TERMS[kind].required, *TERMS[kind].optional)), None)
    given = dict(term.split("=") if "=" in term else (bare, term) for term in terms)
    return ",".join((day, security, kind, *(given.get(name, "") for name in _ACTION_COLUMNS)))


def market_of(files, calendars=(WEEKDAYS,)):
    found = batch.apply(files).tables
    tables = {name: versions.unrecorded(found.get(name, versions.no_versions(kind))) for name, kind in KINDS.items()}
    return replace(assembly.assemble(tables), calendars={calendar.name: calendar for calendar in calendars})


def tiny_market(table="", *, calendars=(WEEKDAYS,), **kinds):
    """Its calendar is every weekday, unless another is given."""
    return market_of(tiny_files(table, **kinds), calendars)


def tiny_index(rules="", **keys):
    """TINY. With `rules`, which are TOML, it selects; without, its composition is supplied."""
    document = {"code": "TINY", "name": "Tiny", "currency": "CAD", "start_date": "2024-03-04", "base_level": 1000}
    document |= {"calendar": "XTSE", "formula": "divisor"}
    if not keys.keys() & {"underlying", "rate"}:
        document |= {"return_type": "GTR"} | ({} if rules else {"composition": "supplied"})
    return parse_methodology(document | tomllib.loads(textwrap.dedent(rules), parse_float=Decimal) | keys)


def run(market, rules="", through=None, **keys):
    return replay(tiny_index(rules, **keys), market, through=through and date.fromisoformat(through))


def levels(market, return_type="GTR", **keys):
    return [str(level.level) for level in run(market, return_type=return_type, **keys).levels]


def shares(result):
    return {each.security: each.shares for each in result.constituents}


def write_folder(folder, table="", **kinds):
    """The same market as files on disk, with TINY's methodology beside them as tiny.toml."""
    (folder / "data").mkdir(exist_ok=True)
    for file in tiny_files(table, **kinds):
        (folder / "data" / file.name).write_bytes(file.content)
    keys = {name: value for name, value in tiny_index().document().items() if isinstance(value, str)}
    (folder / "tiny.toml").write_text(
        "".join(f'{name} = "{value}"\n' for name, value in keys.items()) + 'calendar = "XTSE"\n'
    )
    return folder / "data"
