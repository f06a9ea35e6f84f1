"""A market in which ALD becomes ZED, and B and C swap their tickers, all on Wednesday 6 March 2024."""

from apps.desk.panels import Cell, Panel
from apps.governance.models import Proposal

# The index holds 100 of each. By its price, one can tell each security under any name.
START = "date ALD B C\n2024-03-04 10 20 30"
LISTED = "security,name,isin,sector\nALD,Alder,US0378331005,Wood\nB,Birch,,Wood\nC,Copper,,Mines"
CHANGES = """
    ex_date,security,type,other_security
    2024-03-06,ALD,identifier_change,ZED
    2024-03-06,B,identifier_change,C
    2024-03-06,C,identifier_change,B
"""
TUESDAY = "date B C\n2024-03-05 21 31"  # Alder has no close
WEDNESDAY = "date B\n2024-03-06 32"  # nor has it now, nor has Birch
THURSDAY = "date ZED B C\n2024-03-07 13 33 23"
ALIASES = "date,alias,security\n2024-03-01,ALD.TO,ALD"
# It selects on Thursday 7 March, and rebalances after Monday 11 March.
ON_THURSDAY = """
    schedule.selection = { rule = "nth_weekday", nth = 1, weekday = "Thursday" }
    schedule.rebalance = { rule = "days_after", days = 2 }
    weighting.rule = "equal"
"""
SELECTING_START = "date ALD B C\n2024-02-01 10 20 30\n2024-03-04 10 20 30"


def go_live(office, *closes, start=START, data=None, **options):
    """TINY, with the changes known from the start, and calculated through some closes."""
    index = office.live(start, data={"securities": LISTED, "actions": CHANGES, **(data or {})}, **options)
    for table in closes:
        office.close(table)
        for release in Proposal.objects.filter(kind="release", status="open"):  # a selection that lacks Alder
            office.approve(release)
    return index


def cells(page, title, *columns):
    """Some columns of one of a page's tables, as a line of text for each row."""
    blocks = [*page.context["blocks"], *page.context.get("side_blocks", ())]
    (panel,) = (each for each in blocks if isinstance(each, Panel) and each.title == title)
    headings = [heading.lstrip(">") for heading in panel.columns]
    picked = ([row[headings.index(column)] for column in columns] for row in panel.rows)
    return [" ".join(each.text if isinstance(each, Cell) else str(each) for each in row if each) for row in picked]
