"""Whether a selection day's data is in for every security that could be selected."""

from datetime import date

from apps.engine.currencies import whole
from apps.engine.market.prices import MISSING
from apps.engine.methodology import Basket
from apps.engine.pricing import Pricer
from apps.engine.selection.day import SelectionDay
from apps.engine.selection.screens import Listed


def awaited(methodology: Basket, pricer: Pricer, day: date) -> list[str]:
    """The candidates that had a price the day before and have no row yet, and the rates that candidates lack."""
    if not methodology.schedule:
        return []
    market, eve = pricer.market, pricer.calendar.before(day)
    selecting = SelectionDay(pricer, day, day, (), {}, methodology.schedule, {})
    securities = list(market.prices.securities)
    volumes = market.prices.grid("volume", securities, [day])[0].tolist()
    silent, currencies = [], set()
    for security, volume in zip(securities, volumes, strict=True):
        currency = whole(market.text(security, "currency", day) or methodology.currency)
        has_no_row = volume == MISSING and not pricer.is_priced(security, day)
        is_news = has_no_row or (currency != whole(methodology.currency) and currency not in currencies)
        if is_news and pricer.is_priced(security, eve) and _is_expected(methodology, selecting, security):
            silent += [market.called(security, day)] * has_no_row
            currencies.add(currency)
    foreign = sorted(currencies - {whole(methodology.currency)})
    return sorted(silent) + [
        f"the {each} rate" for each in foreign if not market.spot.on(each, methodology.currency, day)
    ]


def _is_expected(methodology: Basket, day: SelectionDay, security: str) -> bool:
    """It is still listed, its exchange is open, and no screen rules it out whatever its price."""
    market, today = day.pricer.market, day.selection_date
    if day.pricer.removal(security, today) or market.successor(security, today) != security:
        return False
    exchange = market.calendars.get(day.text(security, "exchange") or "")
    if exchange and exchange.first_date <= today <= exchange.last_date and not exchange.is_open(today):
        return False
    universe = getattr(methodology.ranking, "universe", None)
    if universe and not market.number(security, universe.field, today):
        return False
    return all(screen.passes(day, security) for screen in methodology.screens if isinstance(screen, Listed))
