"""The vendors, who write files into the watched folder."""

import os
from dataclasses import dataclass
from datetime import datetime
from pathlib import Path

from django.conf import settings

from tests.awkward.sketch import as_csv

from .market import as_rows
from .story import now

MAIN, SECOND, BANK, OTHER = "main-vendor", "second-vendor", "central-bank", "series-vendor"


@dataclass
class File:
    feed: str
    name: str
    text: str
    cells: dict
    sent_at: datetime
    is_garbled: bool = False


class Vendor:
    def __init__(self):
        self.sent = {}  # what the main vendor last gave for each cell, and so would give again
        self.waiting = []  # the files in the folder
        self.files_written = 0

    def send(self, cells, feed=MAIN, *, garbled=False):
        """One file for each kind of data."""
        for kind, rows in as_rows(cells).items():
            if garbled:
                rows[-1]["date"] = "yesterday"
            of_kind = {cell: value for cell, value in cells.items() if cell.kind == kind}
            self.write(feed, kind, as_csv(rows), of_kind).is_garbled = garbled
        if feed == MAIN:
            self.sent |= cells

    def write(self, feed, kind, text, cells):
        self.files_written += 1
        file = File(feed, f"{kind}-{self.files_written:06}.csv", text, cells, now())
        path = Path(settings.INDEXADMIN_INBOX, feed, file.name)
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_text(text)
        os.utime(path, (file.sent_at.timestamp(),) * 2)
        self.waiting.append(file)
        return file

    def collect_taken(self):
        """The files that have left the folder since this was last asked."""
        taken = [file for file in self.waiting if not Path(settings.INDEXADMIN_INBOX, file.feed, file.name).exists()]
        self.waiting = [file for file in self.waiting if file not in taken]
        return taken
