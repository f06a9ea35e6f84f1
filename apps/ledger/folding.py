"""Projections: each app's `projections` module says what an event does to its tables."""

from collections import defaultdict
from collections.abc import Callable, Collection
from contextlib import AbstractContextManager, ExitStack
from typing import Any, TypeVar

from django.apps import apps

from apps.console.output import progress
from apps.ledger import queries
from apps.ledger.events import Payload
from apps.ledger.models import Event, Projection

P = TypeVar("P", bound=Payload)
_handlers: dict[type, list[Callable[[Event, Any], None]]] = defaultdict(list)
Scope = Callable[[], AbstractContextManager[None]]
_scopes: list[Scope] = []


def projects(payload_class: type[P]) -> Callable[[Callable[[Event, P], None]], Callable[[Event, P], None]]:
    """Run a function for each event of a type or its subclasses: as it is appended, and again in every rebuild."""

    def register(handler: Callable[[Event, P], None]) -> Callable[[Event, P], None]:
        _handlers[payload_class].append(handler)
        return handler

    return register


def around_refolds(scope: Scope) -> Scope:
    """Enter a context for the whole of each rebuild. In it, a projection may put off its saving."""
    _scopes.append(scope)
    return scope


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
    with ExitStack() as stack:
        for scope in _scopes:
            stack.enter_context(scope())
        for event in progress(queries.everything(), "folding", "events", queries.head().position):
            fold(event)
