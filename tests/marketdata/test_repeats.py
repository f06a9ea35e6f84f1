"""A vendor's whole history, sent every day."""

import pytest
from django.db.models import Sum

from apps.ledger.models import Event, PackedBlob
from apps.marketdata import queries
from apps.marketdata.arrays import from_parquet, rows, to_parquet
from apps.marketdata.kinds import PRICES
from apps.marketdata.operations import import_files
from tests.histories import ORDERS, Vendor
from tests.tiny import OPERATOR

pytestmark = pytest.mark.django_db


def room():
    return PackedBlob.objects.aggregate(size=Sum("stored_size", default=0))["size"]


@pytest.mark.parametrize("order", ORDERS)
def test_a_further_day_costs_under_a_tenth_and_every_file_comes_back(order):
    vendor = Vendor(2003, shares=("A", "BB"))
    files = [vendor.file(days, order) for days in (2001, 2002, 2003)]
    import_files(files[:2], OPERATOR)
    before = room()
    import_files(files[2:], OPERATOR)
    assert 0 < room() - before < (len(files[2].content) + len(to_parquet(files[2].rows))) / 10
    for file, event in zip(files, Event.objects.order_by("position"), strict=True):
        assert (event.attachment("original"), from_parquet(event.attachment("rows"))) == (file.content, file.rows)
    stored = rows(queries.table(PRICES), ("date", "security", "volume"))
    assert sorted((str(day), *rest) for day, *rest in stored) == [(*row[:2], row[3]) for row in vendor.rows]


def test_each_share_s_file_is_compared_with_its_own_of_the_day_before():
    vendors = {share: Vendor(603, shares=(share,)) for share in ("7203", "6758", "9984")}
    import_files([vendor.file(601, name=share) for share, vendor in vendors.items()], OPERATOR)
    assert room() == 0  # none repeats another
    for days in (602, 603):
        import_files([vendor.file(days, name=share) for share, vendor in vendors.items()], OPERATOR)
    originals = [event.blob_hashes["original"] for event in Event.objects.order_by("position")]
    assert [PackedBlob.objects.get(sha256=each).base for each in originals[6:]] == originals[3:6]
