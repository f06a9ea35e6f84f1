"""The tab of an index's page that shows its buckets' weights, and its bonds' yields."""

from collections.abc import Iterator, Sequence

from apps.calculation import analytics
from apps.desk.panels import Panel, figure, paged, percent, price
from apps.desk.tabs.visit import Visit
from apps.engine.bonds.analytics import Figures, Holding, Total
from apps.engine.errors import Refusal
from apps.engine.methodology import Income

_FIGURES = (">To maturity", ">To worst", ">Duration", ">Convexity")


def applies(visit: Visit) -> bool:
    return isinstance(visit.standing.methodology, Income)


def panels(visit: Visit) -> Iterator[Panel]:
    try:
        found = analytics.on(visit.index, visit.day(), visit.position)
    except Refusal as refusal:
        yield Panel("Analytics", (), [], empty=f"{refusal}.", fields=[visit.day_field("Close of", None)])
        return
    columns = ("Bucket", ">Components", ">Weight", ">With a yield", *_FIGURES, ">Value held", ">Value outstanding")
    note = (
        f"At the close of {found.date}, in {visit.index.currency}. Each figure is the mean by weight of the bonds that "
        "have it; shares and flat bonds have none."
    )
    lines = [_total(total) for total in (*found.buckets, found.whole)]
    yield Panel("Analytics", columns, lines, note, fields=[visit.day_field("Close of", found.date)])
    bonds = sorted((each for each in found.holdings if each.accrued is not None), key=lambda b: (-b.weight, b.security))
    yield paged(visit.request, bonds, _bonds)


def _total(total: Total) -> Sequence[str | int]:
    return (
        *(total.bucket or "Whole index", total.components, percent(total.weight, 2), percent(total.yielding_weight, 2)),
        *(*_figures(total.figures), figure(total.market_value, 0), figure(total.outstanding_value, 0)),
    )


def _bonds(bonds: Sequence[Holding]) -> Panel:
    columns = ("Security", "Bucket", ">Weight", ">Clean", ">Accrued", ">Dirty", *_FIGURES, "Worst date")
    lines = [
        (
            *(b.security, b.bucket, percent(b.weight), price(b.price), figure(b.accrued, 6), figure(b.dirty_price, 6)),
            *(*_figures(b.figures), b.worst_date),
        )
        for b in bonds
    ]
    note = "Prices are for 100 of face. Duration is modified, in years; it and convexity go with the yield to worst."
    return Panel("Bonds", columns, lines, note)


def _figures(figures: Figures) -> Sequence[str]:
    yields = ("" if each is None else percent(each, 3) for each in figures[:2])
    return *yields, figure(figures.modified_duration, 2), figure(figures.convexity, 2)
