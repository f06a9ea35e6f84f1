"""Faults that the product once had, which `--put-back` brings back to show that the simulator finds them."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple
from unittest import mock

from apps.calculation import queries, readiness
from apps.daily import inbox
from apps.engine.checks.trail import Trail
from apps.indices.models import Index
from apps.marketdata import operations as marketdata


class PutBack(NamedTuple):
    patch: Callable
    found_as: str  # words of the broken rule
    troubles: tuple  # that bring it out, in a short run
    seed: int = 1
    often: int = 40


def replacing(owner, name, replacement):
    return partial(mock.patch.object, owner, name, replacement)


def with_cases_of_their_own(position=None):
    return set(Index.objects.filter(has_withheld_data=True).values_list("code", flat=True))


FAULTS = {
    "calculate-does-not-wait": PutBack(
        replacing(readiness, "why_wait", lambda view, state, day: None),
        found_as="was published before its",
        troubles=("Calculate pressed early",),
    ),
    "repeated-prices-pass": PutBack(
        replacing(Trail, "repeated", lambda trail: []),
        found_as="are all those of the day before, and nobody accepted a finding",
        troubles=("yesterday's prices",),
        often=100,
    ),
    "overlay-hides-a-case": PutBack(
        replacing(queries, "with_open_correction", with_cases_of_their_own),
        found_as="or on what it is built on, but the index says otherwise",
        troubles=("revised close",),
    ),
    "feed-undoes-a-fix": PutBack(
        replacing(marketdata, "_less_overruled", lambda file: (file, [])),
        found_as="that was not decided already",
        troubles=("mistyped close", "five-day file"),
        seed=2,
    ),
    "action-arrives-when-read": PutBack(
        replacing(inbox, "_arrival", lambda path, now: now),
        found_as="is held for a late action, but every file came in time",
        troubles=("a month of downtime",),
        often=1000,
    ),
}
