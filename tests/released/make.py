"""Writes the files beside it. Run it with the code of commit 14c3b37, in a checkout of that commit:

    INDEXADMIN_HOME=$(mktemp -d) python THIS_FILE OUTPUT_FOLDER

It is a week at an office with six indices, four of which meet a fault of that release's engine.
"""

import lzma
import os
import sys
from pathlib import Path

import django
import time_machine

SECURITIES = """
    security,type,currency,exchange,country,coupon_type,coupon,frequency,issue_date,maturity_date
    FLAT,bond,CAD,,CA,fixed,6,2,2019-03-07,2024-03-07
    ZERO,bond,CAD,,CA,zero,,,,2030-01-01
    LONDON,common,GBp,XLON,GB,,,,,
"""
BASKETS = {
    "TINY": {"A": 100, "B": 100},
    "BONDS": {"FLAT": 1_000_000, "ZERO": 1_000_000},
    "DRAFT": {"FLAT": 1_000_000, "ZERO": 1_000_000},
    "KEPT": {"BUST": 100, "CALLED": 100, "SOUND": 100},
    "SPUN": {"PARENT": 10_000, "SOUND": 10_000},
}
HEADER = "date A B FLAT ZERO BUST CALLED SOUND PARENT KID actions"
DAYS = [
    "2024-03-04 100 100 30 70 10 10 10 100 -",
    "2024-03-05 110 100 30 70  - 10 10 100 - FLAT flat_trading; BUST insolvency",
    "2024-03-06 108 100 30 70  -  - 10  80 - A cash_dividend 2; CALLED redemption; "
    "PARENT spin_off 1 other_security=KID; KID delisting",
    "2024-03-07 108 104  - 70  -  - 10  80 -",
    "2024-03-08 120 104  - 70  -  - 10  80 -",
]


def work(office):
    from apps.calculation import operations as calculation
    from apps.governance import intake
    from apps.governance.models import Proposal
    from apps.marketdata.models import Source
    from tests.stored import create
    from tests.tiny import tiny_files

    lines = [f"2024-03-04,{code},{s},{shares}" for code, basket in BASKETS.items() for s, shares in basket.items()]
    compositions = "\n".join(["date,index,security,shares", *lines])
    intake.from_feed(
        tiny_files(f"{HEADER}\n{DAYS[0]}", securities=SECURITIES, compositions=compositions), office.vendor
    )
    Source.objects.create(name="vendor-b", options={"date_order": "dmy"})
    office.live("")
    office.live("", code="BONDS", formula="bond")
    office.live("", code="LESS", formula="decrement", underlying="BONDS", points_per_year=0)
    office.live("", code="KEPT", formula="share_count", treatments={"insolvency": "keep"})
    office.live("", code="SPUN")
    create(code="DRAFT", formula="bond")
    for day in DAYS[1:]:
        office.close(f"{HEADER}\n{day}")
        for release in Proposal.objects.filter(kind="release", status="open"):
            office.approve(release)
    office.feed(prices="date,security,close\n2024-03-07,B,102")
    office.approve(office.open("correction"))
    calculation.calculate("DRAFT")


def main(output):
    sys.path.insert(0, "")
    os.environ["DJANGO_SETTINGS_MODULE"] = "indexadmin.settings"
    django.setup()
    from django.conf import settings
    from django.core.management import call_command
    from django.db import connection

    from apps.ledger import database
    from tests.office import Office

    database.prepare()
    with time_machine.travel(0, tick=True) as clock:
        work(Office(clock))
        call_command("backup", str(output / "backup.zip"))
        call_command("audit_pack", "BONDS", "--output", str(output / "audit-pack.zip"))
    copy = settings.INDEXADMIN_HOME / "copy.sqlite3"
    with connection.cursor() as cursor:
        cursor.execute("VACUUM INTO %s", [str(copy)])
    (output / "indexadmin.sqlite3.xz").write_bytes(lzma.compress(copy.read_bytes()))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
