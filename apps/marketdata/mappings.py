"""Saved mappings. The ledger has the one in force; the table that the admin lists follows it."""

from apps.ledger import queries as ledger
from apps.ledger.events import SYSTEM
from apps.ledger.models import Event
from apps.ledger.operations import Writer, writing
from apps.marketdata.events import MappingSet, mapping_stream
from apps.marketdata.files.options import Options
from apps.marketdata.models import Source


def recorded(name: str) -> MappingSet | None:
    event = Event.objects.filter(stream=mapping_stream(name)).order_by("-stream_version").first()
    return event.body_as(MappingSet) if event else None


def in_force(name: str) -> MappingSet | None:
    """One that is stored, and not yet in the ledger, counts as it stands."""
    if found := recorded(name):
        return found
    stored = Source.objects.filter(name=name).first()
    if stored is None:
        return None
    account = stored.history.values_list("history_user_id", flat=True).first()
    return MappingSet(name=name, options=stored.options, set_by=account and f"user:{account}", is_carried_over=True)


def options_of(name: str) -> Options:
    found = in_force(name)
    return Options.from_given(found.options) if found else Options()


def hands_in(name: str) -> list[str]:
    """Whoever set the mapping last, and whoever brought in an option that it still has."""
    versions = [each for _, each in ledger.read(MappingSet, mapping_stream(name))] or list(
        filter(None, [in_force(name)])
    )
    authors: dict[tuple[str, str], str | None] = {}
    for version in versions:
        authors = {option: authors.get(option, version.set_by) for option in version.options.items()}
    return sorted(filter(None, {*authors.values(), *(each.set_by for each in versions[-1:])}))


def record(writer: Writer, name: str, options: Options, caused_by: int | None = None) -> None:
    mapping = MappingSet(name=name, options=options.given(), set_by=writer.actor.id)
    writer.append(mapping_stream(name), mapping, caused_by=caused_by)
    Source.objects.update_or_create(name=name, defaults={"options": mapping.options})


def carry_over() -> None:
    """Record each stored mapping that the ledger lacks. From then on, changing the table changes nothing."""
    for name in Source.objects.order_by("name").values_list("name", flat=True):
        if recorded(name) is None:
            with writing(SYSTEM) as writer:
                if (found := in_force(name)) and found.is_carried_over and recorded(name) is None:
                    writer.append(mapping_stream(name), found)
