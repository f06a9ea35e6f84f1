"""Filling a ledger with the sample market and its indices."""

from datetime import date
from pathlib import Path

import pyarrow.compute as pc

from apps.calculation import operations as calculation
from apps.console.output import progress
from apps.demo import market
from apps.engine.errors import Refusal
from apps.indices import documents
from apps.indices.models import Index
from apps.indices.operations import create_index
from apps.ledger.events import Actor
from apps.ledger.models import Event
from apps.marketdata import queries as marketdata
from apps.marketdata.files.reader import read_file
from apps.marketdata.kinds import PRICES
from apps.marketdata.operations import import_files

DEMO = Actor("demo", "Demo")
REASON = "Invented sample data"

# Each methodology with the start date that suits the sample market.
INDICES = {
    "SOLCBEW": "2021-03-19",
    str(Path(__file__).with_name("USBANKS.toml")): "2021-03-19",
    "SOLBKSCH": "2021-03-19",
    "SOLADPRF": "2021-03-11",
}


class NotADemo(Refusal):
    """The ledger is somebody's own, and sample data could never be taken out of it again."""


def load(today: date) -> None:
    """Bring the demo up to the last business day. What is there already stays as it is."""
    first = Event.objects.filter(position=1).first()
    if first and first.actor_id != DEMO.id:
        raise NotADemo("this ledger has events of its own; give the demo another INDEXADMIN_HOME")
    loaded = pc.max(marketdata.table(PRICES)["date"]).as_py()
    files = market.generate(today).files(after=loaded)
    import_files([read_file(f"{kind}.csv", content) for kind, content in files.items()], DEMO, REASON)
    for name, start in progress(INDICES.items(), "calculating", "indices"):
        methodology = documents.load(name, [f"start_date={start}"])
        if not Index.objects.filter(code=methodology.code).exists():
            create_index(methodology, DEMO, REASON)
        calculation.calculate(methodology.code)
