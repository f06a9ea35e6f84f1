"""python -m benchmarks.storage [DAYS]. The room that six shares' whole history takes when it is sent every day."""

import os
import sys
import tempfile
from functools import partial
from itertools import product

from benchmarks.measuring import median, timed

HISTORY = 5000  # days, in the first file


def main(days: int) -> None:
    from django.db import transaction
    from django.db.models import Sum

    from apps.ledger import database
    from apps.ledger.events import SYSTEM
    from apps.ledger.models import Event, PackedBlob
    from apps.marketdata.arrays import to_parquet
    from apps.marketdata.operations import import_files
    from tests.histories import ORDERS, Vendor

    database.prepare()
    vendor = Vendor(HISTORY + days)
    print(f"{'KB a day, over ' + str(days):<26}{'whole':>8}{'stored':>8}  an import, and reading the last original")
    for gzipped, order in product((False, True), ORDERS):
        with transaction.atomic():
            import_files([vendor.file(HISTORY, order, gzipped)], SYSTEM)
            whole, imports = 0, []
            for day in range(1, days + 1):
                file = vendor.file(HISTORY + day, order, gzipped)
                whole += len(file.content) + len(to_parquet(file.rows))
                imports.append(timed(partial(import_files, [file], SYSTEM)))
            read = partial(Event.objects.latest("position").attachment, "original")
            if read() != file.content:
                sys.exit("the original did not come back")
            stored = PackedBlob.objects.aggregate(size=Sum("stored_size"))["size"]
            sizes = f"{whole / days / 1000:>8.0f}{stored / days / 1000:>8.1f}"
            print(f"{order + ', gzipped' * gzipped:<26}{sizes}  {median(imports)}, {timed(read)}", flush=True)
            transaction.set_rollback(True)


if __name__ == "__main__":
    import django

    with tempfile.TemporaryDirectory() as home:
        os.environ.update(
            INDEXADMIN_HOME=home, DATABASE_URL="", REDIS_URL="", DJANGO_SETTINGS_MODULE="indexadmin.settings"
        )
        django.setup()
        main(int(sys.argv[1]) if sys.argv[1:] else 60)
