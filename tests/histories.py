"""An invented vendor that sends its whole history every day."""

import gzip
import random
from datetime import date, timedelta

from apps.marketdata.files.options import Options
from apps.marketdata.files.reader import read_file

ORDERS = {
    "appended": sorted,
    "newest first": lambda rows: sorted(rows, reverse=True),
    "by ticker": lambda rows: sorted(rows, key=lambda row: (row[1], row[0])),
}


class Vendor:
    def __init__(self, days, shares=("A", "B", "CC", "DD", "EEE", "FFF"), last_date=date(2024, 3, 4)):
        chance, cents = random.Random(15), dict.fromkeys(shares, 5000)
        self.rows, self.shares = [], shares
        for back in reversed(range(days)):
            for share in shares:
                cents[share] = max(100, round(cents[share] * chance.gauss(1, 0.01)))
                volume = chance.randrange(5000, 60000) * 100
                self.rows.append((str(last_date - timedelta(back)), share, f"{cents[share] / 100:.2f}", str(volume)))

    def file(self, days, order="appended", gzipped=False, name="history"):
        """Of its first so many days."""
        rows = ORDERS[order](self.rows[: days * len(self.shares)])
        content = "".join(",".join(row) + "\n" for row in [("date", "security", "close", "volume"), *rows]).encode()
        content = gzip.compress(content, 6, mtime=days) if gzipped else content
        return read_file(f"{name}_{max(rows)[0]}.csv{'.gz' * gzipped}", content, Options(kind="prices"))
