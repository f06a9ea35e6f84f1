"""Projections: each app's `projections` module says what an event does to its tables."""

from collections import defaultdict
from collections.abc import Callable, Collection
from typing import Any, TypeVar

from django.apps import apps

from apps.console.output import progress
from apps.ledger import queries
from apps.ledger.events import Payload
from apps.ledger.models import Event, Projection

P = TypeVar("P", bound=Payload)
_handlers: dict[type, list[Callable[[Event, Any], None]]] = defaultdict(list)


def projects(payload_class: type[P]) -> Callable[[Callable[[Event, P], None]], Callable[[Event, P], None]]:
    """Run a function for each event of a type or its subclasses: as it is appended, and again in every rebuild."""

    def register(handler: Callable[[Event, P], None]) -> Callable[[Event, P], None]:
        _handlers[payload_class].append(handler)
        return handler

    return register


def apply(event: Event) -> None:
    for payload_class in reversed(type(event.body).__mro__):
        for handler in _handlers.get(payload_class, ()):
            handler(event, event.body)


def projections() -> list[type[Projection]]:
    return [model for model in apps.get_models() if issubclass(model, Projection)]


def refold(sparing: Collection[type[Projection]] = (), fold: Callable[[Event], None] = apply) -> None:
    """Empty every projection, and apply the whole log. Only one that no event writes to can be spared."""
    for model in projections():
        if model not in sparing:
            model._default_manager.all().delete()
    for event in progress(queries.everything(), "folding", "events", queries.head().position):
        fold(event)
