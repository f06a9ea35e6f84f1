"""Whatever a pack is made of, it is refused in words, quickly and in little memory."""

import json
import random
import re
import tracemalloc
import zipfile

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from apps.governance.pack_verification import BadPack, verify_pack
from tests import released
from tests.governance.packed import EVENTS, MANIFEST, Packed, zipped

pytestmark = [pytest.mark.django_db, pytest.mark.one_database_is_enough]  # a pack is read in memory
RELEASED = released.PACK.read_bytes()
MIB = 2**20
ODD_VALUES = (
    None,
    True,
    -1,
    0,
    2**63,
    1.5,
    "",
    "x",
    "9999-12-31",
    "1e999999999",
    "\ud800",
    "\0",
    [],
    [[]],
    {},
    {"a": 1},
)


@pytest.fixture
def pack():
    return Packed(RELEASED)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "pack.zip"


def refusal(path):
    with pytest.raises(BadPack) as refused:
        verify_pack(path)
    return str(refused.value)


@pytest.mark.parametrize("name", [MANIFEST, EVENTS])
@pytest.mark.parametrize(
    ("text", "why"),
    [("[" * 100_000, "nested more than 64 deep"), ('{"format": ' + "9" * 5000 + "}", "is not JSON")],
    ids=["deep", "long"],
)
def test_json_that_is_too_deep_or_has_a_huge_number(pack, path, name, text, why):
    assert why in refusal(zipped(path, pack.members() | {name: text}))


@pytest.mark.parametrize("name", [MANIFEST, EVENTS])
def test_json_with_too_many_values(pack, path, name):
    text = '{"a":[' + "[]," * 300_000 + "[]]}"
    assert "values, the limit for a pack of its size" in refusal(zipped(path, pack.members() | {name: text}))


def test_an_event_that_is_too_deep(pack, path):
    pack.shown("index.created")[0]["content"] = '{"a":' * 5000 + "1" + "}" * 5000
    pack.rechain()
    assert "the content of event 28 is nested more than 64 deep" in refusal(pack.save(path))


def test_toml_that_is_too_deep(pack, path):
    pack.files[pack.named("version-1")] = b"a = " + b"[" * 6000
    assert "is not the methodology" in verify_pack(pack.save(path)).faults[0]


def test_a_level_of_a_billion_digits(pack, path):
    run = pack.shown("index.levels_calculated", '"1000.00"')[0]
    run["content"] = run["content"].replace('"1000.00"', '"1e999999999"')
    pack.rechain()
    assert f"event {run['position']} has a number of more than 400 digits" in refusal(pack.save(path))


def test_a_zip_bomb_is_not_unpacked(path):
    with zipfile.ZipFile(path, "w", zipfile.ZIP_DEFLATED) as archive, archive.open(MANIFEST, "w") as member:
        for _ in range(150):
            member.write(b" " * MIB)
    tracemalloc.start()
    try:
        assert "unpacks to 150 MiB; the limit is 128 MiB plus 100 times its own size" in refusal(path)
        assert tracemalloc.get_traced_memory()[1] < MIB
    finally:
        tracemalloc.stop()


def parquet(columns, **options):
    pq.write_table(
        pa.table(columns), sink := pa.BufferOutputStream(), compression="zstd", store_schema=False, **options
    )
    return sink.getvalue().to_pybytes()


def one_text_in_every_row():
    """100 GB of text, in a few hundred bytes."""
    return parquet(
        {"security": pa.DictionaryArray.from_arrays(pa.repeat(pa.scalar(0, pa.int32()), 100_000), ["A" * MIB])}
    )


def a_page_larger_than_the_footer_says():
    content = parquet({"security": ["A" * 200 * MIB]}, use_dictionary=False, write_statistics=False)
    footer = len(content) - 8 - int.from_bytes(content[-8:-4], "little")
    small, count = re.subn(rb"[\x80-\xff]\x80\x80\xc8\x01", b"\x82\x80\x80\x80\x00", content[footer:])  # 200 MiB, as 1
    assert count >= 2  # in the column's sizes, and the row group's
    return content[:footer] + small


@pytest.mark.parametrize(
    ("rows", "why"),
    [
        (lambda: parquet({"close": pa.nulls(3_000_000, pa.string())}), "has too many rows or too much text"),
        (one_text_in_every_row, "has too many rows or too much text"),
        (a_page_larger_than_the_footer_says, "has too many rows or too much text"),
        (lambda: parquet({"close": ["1e999999999"]}), "has a close that is not a plain number"),
        (lambda: parquet({"close": [["1"]]}), "has other columns than prices have"),
        (lambda: b"PAR1", "is damaged"),
    ],
    ids=["rows", "text", "page", "number", "nested", "none"],
)
def test_a_parquet_bomb_under_fresh_hashes(pack, path, rows, why):
    pack.attach(pack.shown("market.data_imported", '"prices"')[0], "rows", rows())
    pack.rechain()
    assert why in refusal(pack.save(path))


def test_a_pack_cannot_write_on_the_terminal(pack, path):
    pack.files["\x1b[2JThe pack is whole"] = b""
    assert verify_pack(pack.save(path)).faults == [r"\x1b[2JThe pack is whole has been added: no event accounts for it"]


def mangled(content, chance):
    start = chance.randrange(len(content))
    end = start + chance.choice((0, 1, 1, 30, len(content)))
    return content[:start] + chance.choice((b"", chance.randbytes(1), b"7", content[start:end] * 2)) + content[end:]


def with_an_odd_value(document, chance):
    """One value, at any depth, is replaced or removed."""
    key = chance.choice(list(document) if isinstance(document, dict) else range(len(document)))
    if isinstance(document[key], dict | list) and document[key] and chance.random() < 0.7:
        with_an_odd_value(document[key], chance)
    elif chance.random() < 0.2:
        del document[key]
    else:
        document[key] = chance.choice(ODD_VALUES)


def meaning(path):
    pack = Packed(path.read_bytes())
    return pack.files, pack.events, {name: pack.manifest[name] for name in ("format", "code", "head")}


def is_accepted(path):
    try:
        return not verify_pack(path).faults
    except BadPack:
        return False


def test_every_mutation_is_refused_or_changes_nothing(path):
    chance, expected = random.Random(14), meaning(released.PACK)
    for turn in range(40):
        pack = Packed(RELEASED)
        if turn % 4 == 0:
            content = bytearray(RELEASED)
            content[chance.choice((chance.randrange(len(content)), -chance.randrange(1, 2000)))] ^= (
                1 << chance.randrange(8)
            )
            path.write_bytes(content)
        elif turn % 4 == 1:
            name = chance.choice([*pack.files][-6:])
            pack.files[name] = mangled(pack.files[name], chance)
            pack.save(path)
        elif turn % 4 == 2:
            with_an_odd_value(chance.choice(pack.events), chance)
            pack.save(path)
        else:
            with_an_odd_value(pack.manifest, chance)
            zipped(path, pack.members() | {MANIFEST: json.dumps(pack.manifest)})
        assert not is_accepted(path) or meaning(path) == expected, f"mutation {turn}"


def test_no_mutation_under_fresh_hashes_raises_anything_but_a_refusal(path):
    chance, accepted = random.Random(14), 0
    for turn in range(18):
        pack = Packed(RELEASED)
        if turn % 3:
            event = chance.choice([each for each in pack.events if "content" in each])
            with_an_odd_value(payload := json.loads(event["content"]), chance)
            event["content"] = json.dumps(payload)
        else:
            event = chance.choice(pack.shown("market.data_imported"))
            pack.attach(event, "rows", mangled(pack.files[event["files"]["rows"]], chance))
        pack.rechain()
        accepted += is_accepted(pack.save(path))
    assert accepted < 9  # some make another ledger, as good as any, under another head
