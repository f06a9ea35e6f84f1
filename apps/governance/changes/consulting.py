"""Opening a consultation publishes text, so it takes a second operator."""

from collections.abc import Iterator, Sequence
from typing import Literal

from pydantic import Field

from apps.calculation.impact import IndexImpact
from apps.engine.rules import Text
from apps.governance import consultations
from apps.governance.changes.base import Enactment, IndexChange, NotPossible, Prose


class ConsultationOpening(IndexChange):
    kind, label = "consultation", "Open a consultation"

    subject: Literal["methodology", "termination"] = Field(title="About")
    text: Prose = Field(title="To be published")
    keys: tuple[Text, ...] = ()  # of the methodology

    def title(self) -> str:
        return f"Consult the users of {self.code} on its {self.subject}"

    def committee(self) -> None:
        return None

    def details(self) -> Iterator[tuple[str, str]]:
        yield from super().details()
        if self.keys:
            yield "The rules that would change", consultations.worded_keys(self.keys)

    def check(self) -> None:
        super().check()
        if self.keys and self.subject != "methodology":
            raise NotPossible("only a consultation on the methodology names rules")
        if not self.keys and self.subject == "methodology":
            raise NotPossible("a consultation is about one stated change, so name the rules that would change")
        known = type(self.standing().methodology).model_fields
        if unknown := [key for key in self.keys if key not in known]:
            raise NotPossible(f"the methodology of {self.code} has no key {', '.join(unknown)}")

    def impact(self) -> Sequence[IndexImpact]:
        return ()  # it is no input to any replay

    def enact(self, enactment: Enactment) -> None:
        consultations.record_opening(
            enactment.writer, self.code, self.subject, self.text, self.keys, enactment.approval
        )
