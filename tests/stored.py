"""Tiny markets and indices in the ledger. These use the real XTSE calendar."""

from datetime import date

from apps.calculation import operations, queries
from apps.indices.operations import create_index
from apps.indices.policy import Policy
from apps.ledger import folding
from apps.marketdata.operations import import_files
from tests.tiny import OPERATOR, tiny_files, tiny_index

WEEK = """
    date        A       B      actions
    2024-03-04  100.00  100.00
    2024-03-05  110.00  100.00
    2024-03-06  108.00  100.00  A cash_dividend 2.00
    2024-03-07   54.00  104.00  A split 2
    2024-03-08   60.00  -
"""
# The divisor starts at 20. The dividend makes it 20 × 20,800/21,000 = 19.809524; then 21,200 and 22,400 over that.
WEEK_LEVELS = ["1000.00", "1050.00", "1050.00", "1070.19", "1130.77"]


def record(table="", **kinds):
    return import_files(tiny_files(table, **kinds), OPERATOR)


def create(rules="", policy=None, **keys):
    return create_index(
        tiny_index(rules, **keys), OPERATOR, policy=Policy(time_zone="America/Toronto", **policy or {})
    )[-1]


def calculate(code="TINY", through=None):
    return operations.calculate(code, through and date.fromisoformat(through))[-1]


def calculated(table=WEEK, rules="", **keys):
    record(table)
    index = create(rules, **keys)
    calculate(index.code)
    return index


def stored_levels(code="TINY", position=None):
    return [str(row.level) for row in queries.levels(code, position)]


def projections():
    """Every row of every projection."""
    return {
        model._meta.db_table: sorted(
            map(repr, model.objects.values_list(*(f.name for f in model._meta.concrete_fields)))
        )
        for model in folding.projections()
    }
