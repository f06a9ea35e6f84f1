"""Typed payloads. Each app declares its own in its `events` module."""

import json
from collections.abc import Callable, Mapping
from typing import Any, ClassVar, NamedTuple, NoReturn

from pydantic import BaseModel, ConfigDict

from apps.console.output import counted
from apps.ledger.errors import UnreadableEvent
from apps.ledger.hashing import canonical

Upgrade = Callable[[dict[str, Any]], dict[str, Any]]
TYPES: dict[str, type["Payload"]] = {}


class Actor(NamedTuple):
    """Who acted, with the name that they had at the time."""

    id: str
    name: str


SYSTEM = Actor("system", "The rules")


class Payload(BaseModel):
    """To change a released payload, add a function to `upgrades`. Stored ones pass through it on being read."""

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    event_type: ClassVar[str]
    upgrades: ClassVar[tuple[Upgrade, ...]] = ()  # the first makes version 1 into version 2

    def __init_subclass__(cls, **kwargs: Any) -> None:
        super().__init_subclass__(**kwargs)
        if "event_type" in vars(cls) and TYPES.setdefault(cls.event_type, cls) is not cls:
            raise TypeError(f"two payloads are of the type {cls.event_type}")

    @classmethod
    def schema_version(cls) -> int:
        return len(cls.upgrades) + 1

    def summary(self) -> str:
        """One line for a person reading the log."""
        raise NotImplementedError

    def file_name(self, attachment: str) -> str:
        """The name under which an attachment is downloaded."""
        return attachment

    def encode(self) -> str:
        return canonical(json.loads(self.model_dump_json(), parse_float=_refuse_float))


class HeadsAbandoned(Payload):
    """The log goes on without some heads that were signed, as after an older backup has been restored."""

    event_type = "ledger.heads_abandoned"

    kept_position: int  # of the last signed head that the log still has
    heads: int
    damaged_lines: int  # of the heads file
    last_position: int | None  # of the furthest head that is given up
    last_hash: str | None

    def summary(self) -> str:
        damaged = f" and {counted(self.damaged_lines, 'damaged line')}" if self.damaged_lines else ""
        return f"Abandoned {counted(self.heads, 'signed head')}{damaged}, beyond event {self.kept_position}"


def decode(event_type: str, schema_version: int, text: str, types: Mapping[str, type[Payload]] = TYPES) -> Payload:
    payload_class = types.get(event_type)
    if payload_class is None or schema_version > payload_class.schema_version():
        raise UnreadableEvent(f"the ledger has a {event_type} of version {schema_version}, which needs a later release")
    document = json.loads(text)
    for upgrade in payload_class.upgrades[schema_version - 1 :]:
        document = upgrade(document)
    return payload_class.model_validate(document)


def _refuse_float(text: str) -> NoReturn:
    raise TypeError(f"a payload cannot hold the float {text}; use a Decimal")
