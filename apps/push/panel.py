"""The desk's panel of who lacks a close."""

from collections.abc import Sequence
from functools import cache

from django.http import HttpRequest

from apps.desk import links
from apps.desk.panels import Block, Cell, Panel, first_of
from apps.push import queries
from apps.push.models import Receiver
from apps.push.queries import Lacking

_ROWS = 12


def not_received(request: HttpRequest) -> list[Block]:
    """An office that pushes nothing has no panel."""
    if not request.user.has_perm("push.view_delivery") or not Receiver.objects.filter(is_active=True).exists():
        return []
    return [first_of(queries.not_received(), _ROWS, _panel)]


def _panel(some: Sequence[Lacking]) -> Panel:
    standing = cache(queries.standing)
    rows = [
        (
            Cell(receiver.name, links.url("admin:push_delivery_changelist", receiver__id__exact=receiver.pk)),
            receiver.get_way_display(),
            links.index(close.code),
            close.date,
            standing(receiver) or "It is on its way.",
        )
        for receiver, close in some
    ]
    return Panel(
        "Not yet received",
        ("Licensee", "By", "Index", "Close of", "Why"),
        rows,
        empty="Every receiver has the last close of its indices.",
        more=Cell("All deliveries", links.url("admin:push_delivery_changelist")),
    )
