"""Where to go to put a refusal right."""

from django.utils.html import format_html

from apps.desk import links, usual_cures
from apps.desk.panels import Cell
from apps.engine.errors import Refusal
from apps.governance.deciders import NobodyToDecide


def of(refusal: Refusal) -> list[Cell]:
    if not isinstance(refusal, NobodyToDecide):
        return usual_cures.of(str(refusal))
    cures = [Cell("Add an account", links.url("admin:auth_user_add"))] * refusal.lacks_accounts
    if name := refusal.committee:
        cures.append(Cell(f"Propose the {name} committee", links.url("desk:propose", "committee", name=name)))
    return cures


def link(cure: Cell) -> str:
    """It opens in a new tab, so that the form which was refused keeps what was typed."""
    return format_html('<a class="desk-link" href="{}" target="_blank">{}</a>', cure.url, cure.text)
