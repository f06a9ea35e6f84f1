"""The checks that end a run."""

from pathlib import Path

from django.conf import settings

from apps.calculation import verification
from apps.governance import packs
from apps.governance.pack_verification import verify_pack
from tests.stored import projections

from .story import Fault

RULE = "The audit"


def audit(run):
    compare_from_scratch(run)
    if faults := verification.verify().faults:
        raise Fault(RULE, f"verify finds: {faults}")

    stored = projections()
    if faults := verification.rebuild().faults:
        raise Fault(RULE, f"rebuild finds: {faults}")
    if changed := [table for table, rows in projections().items() if rows != stored[table]]:
        raise Fault(RULE, f"rebuild has changed {changed}")
    run.past.recall_all()

    code = run.rng.choice(list(run.definitions))
    path = Path(settings.INDEXADMIN_OUTBOX, "pack.zip")
    path.parent.mkdir(exist_ok=True)  # a short seed may have put off every daily file
    with path.open("wb") as output:
        packs.write_pack(code, output)
    if faults := verify_pack(path).faults:
        raise Fault(RULE, f"verify_pack finds, in the pack of {code}: {faults}")


def compare_from_scratch(run):
    for code, published in run.sight.levels.items():
        plain = run.reckonings[code].from_scratch(run.sight.through[code])
        left = run.divergence.left_as_published[code]
        for day, _ in sorted(published.items() ^ plain.items()):
            if left.get(day) != (published.get(day), plain.get(day)):
                raise Fault(RULE, f"{code} of {day} is {published.get(day)}, and from scratch it is {plain.get(day)}")
