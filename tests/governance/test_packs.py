import hashlib
import json
import zipfile

import pytest
from django.core.management import CommandError

from apps.governance.pack_verification import verify_pack
from apps.ledger import queries as ledger
from tests.stored import calculate, create


@pytest.fixture
def pack(office, command, tmp_path):
    """Of a decrement on an index that has been restated once, in a ledger that holds another index too."""
    office.live(), office.live("", code="LESS", formula="decrement", underlying="TINY", points_per_year=360)
    office.close("date A B\n2024-03-05 110 100\n2024-03-06 120 100")
    office.feed(prices="date,security,close\n2024-03-05,A,112"), office.approve(office.open("correction"))
    office.close("date A B\n2024-03-07 130 100")
    (
        create(code="SECRET", name="Not in the pack", formula="decrement", underlying="TINY", points_per_year=1),
        calculate("SECRET"),
    )
    command(f"audit_pack LESS --output {tmp_path}/pack.zip")
    return tmp_path / "pack.zip"


def altered(pack, name_part, change, *, fit_manifest=False):
    with zipfile.ZipFile(pack) as archive:
        files = {name: archive.read(name) for name in archive.namelist()}
    name = next(name for name in files if name_part in name)
    manifest, content = json.loads(files["manifest.json"]), change(files[name])
    assert content != files.pop(name)
    if content is not None:
        files[name] = content
    if fit_manifest:
        manifest["files"] = {each: hashlib.sha256(files[each]).hexdigest() for each in files if each != "manifest.json"}
        files["manifest.json"] = json.dumps(manifest).encode()
    with zipfile.ZipFile(changed := pack.with_name("changed.zip"), "w") as archive:
        for each, content in files.items():
            archive.writestr(each, content)
    return changed


def test_a_pack_replays_on_a_machine_with_no_database(pack, program, tmp_path):
    done = program("verify_pack pack.zip", DATABASE_URL=f"postgres:///none?host={tmp_path}")
    assert done.lines == ["code,levels,head_hash", f"LESS,6,{ledger.head().hash}"], done.err
    assert not (tmp_path / "home").exists()
    with zipfile.ZipFile(pack) as archive:
        levels = [line.split(",")[:2] for line in archive.read("levels.csv").decode().splitlines()]
        assert levels[2:4] == [["2024-03-05", "1049.00"], ["2024-03-05", "1059.00"]]
        assert b"A vote for proposal" in archive.read("decisions.csv")
        assert not any(b"Not in the pack" in archive.read(name) for name in archive.namelist())


def test_a_pack_for_a_period(pack, command):
    command(f"audit_pack TINY --from 2024-03-05 --to 2024-03-05 --output {pack}")
    assert (verify_pack(pack).levels, verify_pack(pack).faults) == (2, [])
    with pytest.raises(CommandError, match="no level in that period"):
        command(f"audit_pack TINY --from 2025-01-01 --output {pack}")
    assert verify_pack(pack).faults == []  # the refusal left the old file alone


def test_anything_altered_is_named_even_if_the_manifest_is_made_to_fit(pack):
    def without_a_line(content):
        lines = content.splitlines(keepends=True)
        return b"".join(lines[:20] + lines[21:])

    for name, change, fault in (
        (
            "levels.csv",
            lambda c: c.replace(b"1059.00", b"1059.01"),
            "levels.csv does not say what the events say, first in the row 2024-03-05",
        ),
        ("original-prices", lambda c: c.replace(b"100", b"101"), "original-prices.csv is not the file that event"),
        ("rows-prices", lambda c: None, "is not the file that event"),
        ("events.jsonl", lambda c: c.replace(b"1059.00", b"1059.01"), "has been altered"),
        ("events.jsonl", without_a_line, "event 22 does not follow event 20"),
        ("decisions.csv", lambda c: c.replace(b"second", b"nobody"), "decisions.csv does not say"),
        ("LESS-version-1", lambda c: c.replace(b'"360"', b'"36"'), "is not the methodology"),
    ):
        assert name in verify_pack(altered(pack, name, change)).faults[0]
        assert fault in " ".join(verify_pack(altered(pack, name, change, fit_manifest=True)).faults)


def test_a_level_that_its_inputs_do_not_give_is_named(pack, monkeypatch):
    monkeypatch.setattr("apps.engine.holdings.Holdings.estimate", lambda self, day: 1.0)
    assert "TINY on 2024-03-05: the level" in verify_pack(pack).faults[0]


def test_what_is_no_pack_is_refused(db, command, tmp_path):
    (tmp_path / "x.zip").write_text("Hello")
    for name in ("x.zip", "none.zip"):
        with pytest.raises(CommandError, match=name):
            command(f"verify_pack {tmp_path}/{name}")
