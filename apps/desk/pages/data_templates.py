"""A file to fill in for each kind of data, with its columns and a few invented rows."""

import csv
import io
from typing import NamedTuple

from django.http import Http404, HttpRequest, HttpResponse
from django.utils.http import content_disposition_header

from apps.accounts import roles
from apps.desk import links
from apps.desk.pages import base
from apps.desk.panels import Cell, Panel
from apps.marketdata.kinds import KINDS


class Template(NamedTuple):
    about: str
    example: str  # CSV, with only the columns that it fills

    def rows(self) -> list[dict[str, str]]:
        return list(csv.DictReader(self.example.splitlines()))


TEMPLATES = {
    "securities": Template(
        "What each security is. It needs a currency to be held; screens can test the other columns.",
        "security,name,type,currency,exchange,country,sector\n"
        "ALD,Alder Bank,common,CAD,XTSE,CA,Financials\nBIR,Birch Timber,common,CAD,XTSE,CA,Materials",
    ),
    "prices": Template(
        "Closes as traded, never adjusted. They must begin by the first selection day, which is before the start date.",
        "date,security,close,volume\n2024-03-04,ALD,100.25,180000\n2024-03-04,BIR,41.10,95000",
    ),
    "reference": Template(
        "Values that hold from a date. A market capitalisation needs shares_outstanding, or free_float_shares.",
        "date,security,field,value\n"
        "2024-01-02,ALD,shares_outstanding,250000000\n2024-01-02,ALD,free_float_shares,210000000",
    ),
    "actions": Template(
        "Dividends, splits and other corporate actions.",
        "ex_date,security,type,amount,ratio\n2024-03-06,ALD,cash_dividend,0.85,\n2024-03-07,BIR,split,,2",
    ),
    "fx": Template(
        "What one of the base currency costs in the quote currency. Only a hedge needs the forward.",
        "date,base,quote,spot,forward_1m\n2024-03-04,USD,CAD,1.35,1.3495",
    ),
    "series": Template(
        "The levels of outside indices, and interest rates in percent a year.",
        "date,series,value\n2024-03-04,OUTSIDE,2150.75\n2024-03-04,OVERNIGHT,4.5",
    ),
    "compositions": Template(
        "An index's whole basket after a close, as weights that sum to 1, or as shares.",
        "date,index,security,weight\n2024-03-04,BASKET,ALD,0.6\n2024-03-04,BASKET,BIR,0.4",
    ),
    "withholding": Template(
        "The tax on dividends from each country, as a fraction, for a net return.",
        "date,country,rate\n2024-01-01,CA,0.25",
    ),
    "aliases": Template(
        "A vendor's other name for a security, from a date.", "date,alias,security\n2024-01-01,ALD.X,ALD"
    ),
    "calendars": Template(
        "Days that overrule an exchange's calendar, or make one of your own.",
        "calendar,date,status\nOURS,2024-12-25,closed",
    ),
}


@base.needs(roles.READ)
def templates(request: HttpRequest) -> HttpResponse:
    """`kind` downloads one; `show` shows one alone."""
    if "kind" in request.GET:
        return _download(request.GET["kind"])
    shown = [name for name in TEMPLATES if name == request.GET.get("show")] or list(TEMPLATES)
    buttons = [Cell("Upload files", links.url("desk:upload"))] * request.user.has_perm(roles.OPERATE)
    buttons += [Cell("Every template", request.path)] * (len(shown) == 1)
    lead = "Replace the invented rows with your own. A column that you do not need may be left empty, or left out."
    return base.page(request, "Data templates", map(_panel, shown), lead=lead, buttons=buttons)


def _panel(name: str) -> Panel:
    about, rows = TEMPLATES[name].about, TEMPLATES[name].rows()
    download = Cell(f"Download {name}.csv", links.url("desk:templates", kind=name))
    title = "Exchange rates" if name == "fx" else name.capitalize()
    return Panel(title, list(rows[0]), [list(row.values()) for row in rows], about, more=download)


def _download(name: str) -> HttpResponse:
    if name not in TEMPLATES:
        raise Http404
    writer = csv.DictWriter(text := io.StringIO(), list(KINDS[name].columns))
    writer.writeheader()
    writer.writerows(TEMPLATES[name].rows())
    headers = {"Content-Disposition": str(content_disposition_header(True, f"{name}.csv"))}
    return HttpResponse(text.getvalue(), "text/csv; charset=utf-8", headers=headers)
