"""Wide tables: a column, or a group of columns, for each security, series, pair or field."""

from collections.abc import Collection, Sequence

from apps.engine import currencies
from apps.marketdata.files import names, pairs, vendors
from apps.marketdata.files.blocks import Block, listed
from apps.marketdata.files.faults import BadFile, quoted
from apps.marketdata.files.grid import Grid
from apps.marketdata.files.headings import Headings
from apps.marketdata.files.options import ANY_CURRENCY, Options
from apps.marketdata.kinds import ACTIONS, FX, PRICES, REFERENCE, SERIES, Kind

OWNER = {PRICES.name: "security", REFERENCE.name: "security", ACTIONS.name: "security", SERIES.name: "series"}


def grouped(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> list[Block]:
    """A group of columns for each owner, as yfinance and Bloomberg give them."""
    headings.check_side_by_side()
    groups: dict[tuple[str, int], list[int]] = {}
    dated = set(headings.dates)
    for position, (owner, heading) in enumerate(zip(headings.owners, headings.fields, strict=True)):
        if position not in dated and (heading or grid.columns[position].filled().any()):
            if not owner and len(dated) > 1:
                raise BadFile(f"{headings.place}: no heading says whose column {position + 1} ({heading}) is")
            if owner:
                groups.setdefault((owner, headings.date_of(position)), []).append(position)
    identities = _identities([owner for owner, _ in groups], grid, headings, kind, options, name)
    blocks = []
    for (owner, date), among in groups.items():
        if (identity := identities.get(owner)) is None:
            continue
        if kind is ACTIONS:
            blocks += vendors.yahoo_events(headings, among, Block({}, identity))
        elif kind is REFERENCE:
            blocks += fields_across(headings, among, Block({"date": date}, identity), options)
        else:
            values = {each: at for each, at in headings.columns(kind, among).items() if each in kind.any_of}
            if len(among) == 1 and not headings.fields[among[0]]:
                values = {_value_column(kind, options): among[0]}
            refuse_idle_field(kind, values, options, name)
            if values:
                blocks.append(Block({"date": date, **values}, identity, tuple(values)))
            else:
                grid.warnings.append(f"{name}: {owner} has no column for {' or '.join(kind.any_of)}")
    return blocks


def fields_across(headings: Headings, among: Sequence[int], shared: Block, options: Options) -> list[Block]:
    """Reference data with a column for each field."""
    fields = {at: headings.name(headings.fields[at]) or (options.field if len(among) == 1 else None) for at in among}
    return [
        Block({**shared.columns, "value": at}, {**shared.constants, "field": field}, ("value",))
        for at, field in fields.items()
        if field
    ]


def across(grid: Grid, headings: Headings, kind: Kind, options: Options, name: str) -> list[Block]:
    """One column for each owner. Gives none if the headings may well be something else."""
    dated = set(headings.dates)
    owners = {
        position: heading
        for position, heading in enumerate(headings.fields)
        if heading and position not in dated and names.spelling(heading) not in ("time_period", *names.DATES - {"day"})
    }
    read = [headings.name(owner) for owner in owners.values() if headings.name(owner)]
    if options.layout != "wide" and kind is not FX:
        if 2 * sum(map(names.is_field, read)) >= len(read) or any(map(names.is_adjusted, read)):
            return []
        if kind is not SERIES and not all(names.is_ticker(each) or each in headings.renamed.values() for each in read):
            return []
    headings.check_side_by_side()
    if kind is REFERENCE and not options.field:
        raise BadFile(f"{headings.place}: has a column for each security; say what they hold with --field")
    value = _value_column(kind, options)
    identities = _identities(list(owners.values()), grid, headings, kind, options, name)
    field = {"field": options.field} if kind is REFERENCE and options.field else {}
    blocks = [
        Block({"date": headings.date_of(position), value: position}, identities[owner] | field, (value,))
        for position, owner in owners.items()
        if owner in identities
    ]
    if blocks and kind is not FX:
        found = listed([identity[OWNER[kind.name]] for identity in identities.values()], 8)
        grid.warnings.append(f"{name}: read as a wide table, with the {options.field or value} of {found}")
    return blocks


def refuse_idle_field(kind: Kind, columns: Collection[str], options: Options, name: str) -> None:
    if options.field and kind is not REFERENCE and set(columns) & set(kind.any_of) != {options.field}:
        raise BadFile(f"{name}: its headings say what its columns hold, so --field does not apply; use --columns")


def _value_column(kind: Kind, options: Options) -> str:
    if kind is REFERENCE:
        return "value"
    if options.field and options.field not in kind.any_of:
        raise BadFile(f"--field: {quoted(options.field)} is not one of {', '.join(kind.any_of)}")
    return options.field or kind.any_of[0]


def _identities(
    owners: Sequence[str], grid: Grid, headings: Headings, kind: Kind, options: Options, name: str
) -> dict[str, dict[str, str]]:
    """The identifying columns of each owner that is to be read. An option picks one of several, or names the only one."""
    called = {owner: headings.name(owner) for owner in owners if headings.name(owner)}
    if kind is FX:
        return _pairs(called, grid, headings, options, name)
    column = OWNER[kind.name]
    wanted = getattr(options, column) or headings.constants.get(column)
    if wanted and len(called) > 1:
        if wanted not in called.values():
            given = f"--{column} {wanted}" if getattr(options, column) else f"the {column} from --fill, {wanted},"
            raise BadFile(f"{name}: holds {listed(list(called.values()), 8)}, and {given} is none of them")
        called = {owner: each for owner, each in called.items() if each == wanted}
    elif wanted and called and wanted not in called.values():
        grid.warnings.append(f"{name}: {next(iter(called))} was read as {wanted}")
    return {owner: {column: wanted or each} for owner, each in called.items()}


def _pairs(
    called: dict[str, str], grid: Grid, headings: Headings, options: Options, name: str
) -> dict[str, dict[str, str]]:
    wanted = options.currencies()
    pattern = wanted if wanted and ANY_CURRENCY in wanted else None
    if pattern:
        wanted = None
    elif vendors.is_ecb_table(headings):
        pattern = ("EUR", ANY_CURRENCY)
        grid.warnings.append(f"{name}: read as the ECB's reference rates, each the price of one euro")
    found = {}
    for owner, text in called.items():
        if pair := pairs.parse_pair(text):
            found[owner] = pair
        elif pattern and text.upper() in pairs.CURRENCIES:
            base, quote = (currencies.code(text) if each == ANY_CURRENCY else each for each in pattern)
            found[owner] = base, quote
    if not found and len(called) == 1 and wanted:
        ((owner, text),) = called.items()
        if pairs.is_not_daily_spot(text):
            raise BadFile(f"{headings.place}: {quoted(text)} is not a daily spot rate")
        if not names.is_field(text) and (currencies.code(text) in wanted or text.upper() not in pairs.CURRENCIES):
            found[owner] = wanted
            grid.warnings.append(f"{name}: {owner} was read as the price of one {wanted[0]} in {wanted[1]}")
    if not found and any(text.upper() in pairs.CURRENCIES for text in called.values()):
        raise BadFile(
            f"{headings.place}: its currencies do not say against which they are quoted; give --pair USDXXX if each "
            "is the price of one USD, or XXXUSD if each is a price in USD"
        )
    if wanted and found and wanted not in found.values():
        held = listed(["".join(pair) for pair in found.values()], 8)
        raise BadFile(f"{name}: holds {held}, and --pair {options.pair} is none of them")
    return {owner: {"base": pair[0], "quote": pair[1]} for owner, pair in found.items() if wanted in (None, pair)}
