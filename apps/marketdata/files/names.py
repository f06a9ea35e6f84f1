"""The names that people and vendors give to columns."""

import re
import unicodedata
from collections.abc import Mapping
from functools import cache, lru_cache

from apps.marketdata.kinds import FX, KINDS, SERIES, Kind

_MORE_TICKERS = "issuer_ticker holding_ticker emittententicker tckr_symb tic"
# Other names for a column, in ranks: its own name wins, then a name of the first rank, and so on.
_ALIASES = {
    "date": (
        "dates trade_date trading_date price_date pricing_date as_of_date as_of asof effective_date business_date "
        "observation_date data datum fecha",
        "datetime timestamp time_period day",
        "exchange_date date1 trad_dt dly_cal_dt dlycaldt caldt datadate date_of_data holdings_date",
    ),
    "security": ("security_id ticker symbol ticker_symbol instrument", "identifier id", _MORE_TICKERS, "permno"),
    "close": (
        "closing_price close_price closing unadjusted_close close_last close_close_price_adjusted_for_splits "
        "zamkniecie cloture cours_de_cloture schluss schlusskurs cierre",
        "px_last last_price last last_px dernier zuletzt ultimo",
        "price clean_price",
        "prc dly_prc dlyprc prccd cls_pric",
    ),
    "volume": ("vol px_volume wolumen volumen", "ttl_trd_qnty tottrdqty ttl_tradg_vol dly_vol dlyvol cshtrd"),
    "bid": ("bid_price px_bid",),
    "ask": ("ask_price px_ask offer offer_price",),
    "base": ("base_currency base_ccy from_currency from",),
    "quote": ("quote_currency quote_ccy to_currency to",),
    "spot": ("spot_rate exchange_rate fx_rate",),
    "forward_1m": ("1m_forward fwd_1m",),
    "series": ("series_id series_name",),
    "ex_date": ("exdate ex_dividend_date ex_div_date", "ex_eff_date"),
    "shares": ("shares_held number_of_shares", "quantity nominale"),
    "weight": ("weighting weightings gewichtung ponderation of_net_assets of_fund",),
    "currency": ("ccy crncy",),
    "name": ("security_name company_name",),
    "exchange": ("mic",),
    "maturity_date": ("maturity",),
    "index": ("index_code",),
}
# Names that belong to another kind's column, and so say nothing about what kind a file is.
_BORROWED = {
    (FX.name, "spot"): ("rate obs_value value", "close", *_ALIASES["close"]),
    (FX.name, "pair"): ("currency_pair ccy_pair", "security ticker symbol"),
    (SERIES.name, "value"): ("level index_level obs_value", "close", *_ALIASES["close"], "index_value indexvalue"),
    (SERIES.name, "series"): ("key index security ticker symbol",),
    ("securities", "type"): ("security_type",),
    ("actions", "type"): ("action_type action",),
    ("actions", "amount"): ("cash_amount",),
    ("compositions", "index"): ("fund fund_ticker",),
    ("withholding", "rate"): ("withholding_rate tax_rate",),
}
KNOWN = frozenset(
    {name for kind in KINDS.values() for name in kind.columns}.union(
        *(rank.split() for ranks in (*_ALIASES.values(), *_BORROWED.values()) for rank in ranks),
        ("pair", "dividends", "stock_splits"),
    )
)
DATES = frozenset({"date", "ex_date"}.union(*(rank.split() for rank in (*_ALIASES["date"], *_ALIASES["ex_date"]))))
# Words for what is measured, which we do not read. They tell a field from a security.
_MEASURES = re.compile(
    r"(^|_)(open|high|low|mid|close|price|px|volume|change|yield|return|turnover|vwap|openint|otwarcie)(_|$)"
)
_ADJUSTED = re.compile(r"(^|_)(adj(usted)?(close|price)?|closeadj|tot(al)?_return)(_|$)")
_MNEMONIC = re.compile(r"[A-Z]+(_[A-Z0-9]+)+")  # Bloomberg's, such as CUR_MKT_CAP
YELLOW_KEY = r"\S.* (?:Equity|Index|Curncy|Corp|Govt|Pfd|Comdty|Mtge|Muni)"  # a ticker of Bloomberg's
_TICKER = re.compile(r"[A-Z0-9^.][A-Z0-9.^=/:&\-]*( [A-Z0-9./]+)*")


@lru_cache(maxsize=4096)
def spelling(heading: str) -> str:
    """In lower case with underscores and no accents."""
    letters = (each for each in unicodedata.normalize("NFKD", heading[:300]) if not unicodedata.combining(each))
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", "_", "".join(letters))
    return re.sub(r"[\W_]+", "_", spaced.lower()).strip("_")


def ranks(kind: Kind, *, borrowed: bool = True) -> Mapping[str, tuple[str, int]]:
    """For each spelling, the column of the kind that it names, and its rank: the lowest wins."""
    return _ranks(kind.name, borrowed)


@cache
def _ranks(kind: str, borrowed: bool) -> dict[str, tuple[str, int]]:
    found: dict[str, tuple[str, int]] = {}
    for name in (*KINDS[kind].columns, *(["pair"] if kind == FX.name else [])):
        others = (*_ALIASES.get(name, ()), *(_BORROWED.get((kind, name), ()) if borrowed else ()))
        for rank, spellings in enumerate((name, *others)):
            found |= dict.fromkeys(spellings.split(), (name, rank))
    return found


def is_adjusted(heading: str) -> bool:
    return spelling(heading) not in KNOWN and bool(_ADJUSTED.search(spelling(heading)))


def is_field(heading: str) -> bool:
    """Whether a heading says what is measured, rather than of what."""
    if is_bloomberg_ticker(heading):
        return False
    spelled = spelling(heading)
    return spelled in KNOWN or is_adjusted(heading) or bool(_MEASURES.search(spelled) or _MNEMONIC.fullmatch(heading))


def is_bloomberg_ticker(heading: str) -> bool:
    """A title such as 'My Index' is not one."""
    return bool(re.fullmatch(YELLOW_KEY, heading[:300], re.I) and not re.search(r"[a-z]", heading.rpartition(" ")[0]))


def is_ticker(heading: str) -> bool:
    return bool(_TICKER.fullmatch(heading[:300])) or is_bloomberg_ticker(heading)
