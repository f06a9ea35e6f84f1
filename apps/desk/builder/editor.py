"""One request to the builder: what has been typed, the document that it makes, and the page that shows it."""

import json
from collections.abc import Collection, Iterable, Sequence
from typing import Any

import tomli_w
from django import forms
from django.core import signing
from django.http import HttpRequest, HttpResponse
from django.utils.safestring import SafeString

from apps.desk import rulebook
from apps.desk.builder import controls, faults, parts, shapes, values
from apps.desk.builder.menus import Menus
from apps.desk.pages import base
from apps.desk.pages import documents as editing
from apps.desk.panels import FormCard
from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import Methodology, parse_methodology, parse_rule
from apps.indices import documents
from apps.indices.documents import Definition
from apps.indices.policy import Policy
from apps.marketdata import holidays

WORKING = "working"  # the hidden field that carries the working document from one request to the next
SOURCE = "the draft"


class Editor:
    """Nothing is stored until a page saves it, so the form carries all that was typed.

    `policy` is that of a live index, which is changed elsewhere. Without it, the document's own is edited too.
    """

    def __init__(
        self,
        request: HttpRequest,
        document: dict[str, Any],
        *,
        fixed: Collection[str] = (),
        policy: Policy | None = None,
    ) -> None:
        self._request, self._fixed, self._policy = request, fixed, policy
        self._working = _as_json(document)
        self._as_given: dict[str, Any] | None = None  # a document that did not come from the boxes
        self._unread = ""  # why what was sent makes no document
        self._pressed_at = ""
        self.text = self._as_text() if "text" in request.GET else None
        if request.method == "POST":
            try:
                self._read(document)
            except InvalidMethodology as refusal:
                self._unread = str(refusal)

    def document(self) -> dict[str, Any]:
        if self._unread:
            raise InvalidMethodology(self._unread)
        document = self._laid_out().value() if self._as_given is None else self._as_given
        documents.check_limits(document, "the form")
        return dict(document)

    def definition(self, **settled: Any) -> Definition:
        """The refusal has the faults of the methodology and of the policy together."""
        document, lines = self.document() | settled, []
        settings = document.pop("policy", {})
        if isinstance(settings, dict):  # anything else is left for validation to name
            settings = {key: value for key, value in settings.items() if value != ""}
        try:
            methodology = parse_methodology(document, SOURCE)
        except InvalidMethodology as refusal:
            lines.append(str(refusal))
        try:
            policy = self._policy or parse_rule(Policy, settings, f"{SOURCE}: policy")
        except InvalidMethodology as refusal:
            lines.append(str(refusal))
        if lines:
            raise InvalidMethodology("\n".join(lines))
        self._refuse_doubts()
        return Definition(methodology, policy)

    def _refuse_doubts(self) -> None:
        """The rules would take a limit of 30 as 3,000%, though whoever typed it meant 30%."""
        boxes = [part for part in self._laid_out().walk() if isinstance(part, parts.Box) and part.doubted_text]
        if boxes and self._as_given is None:
            lines = (f"{SOURCE}: {box.path}: {values.doubt(box.shape, box.doubted_text)}" for box in boxes)
            raise InvalidMethodology("\n".join(lines))

    @property
    def is_only_redrawn(self) -> bool:
        """The page's script asks for the form and the rulebook, and leaves the rest of the page as it is."""
        return "redraw" in self._request.POST

    def page(
        self,
        title: str,
        blocks: Sequence[Any],
        *,
        results: Iterable[Any] = (),
        against: Methodology | None = None,
        **more: Any,
    ) -> HttpResponse:
        """The last block is the card of the page's own fields and buttons. The others, and `results`, go above the form.

        The rulebook begins with what changes `against` an earlier version.
        """
        *above, card = blocks
        assert isinstance(card, FormCard)
        own_fields = self._kept(card.form)
        whole = self._laid_out()
        refused = list(card.form.non_field_errors()) or self._unread.splitlines()
        cures = [line for line in refused if isinstance(line, SafeString)]  # `base.attempt` adds these links
        found = faults.located(whole, (str(line) for line in refused if line not in cures))
        for part in whole.walk():
            part.errors = [fault.cause for fault in found if fault.path == part.path != ""]
        opened = [self._pressed_at, *(fault.path for fault in found)]
        sections = self._sections(whole, opened) if self.text is None else []
        working = signing.dumps(self._working, salt=WORKING, compress=True)
        sent = {each.part.name: each.sent() for section in sections for each in controls.every_control(section.inside)}
        sent |= {WORKING: working} | ({} if self.text is None else {editing.TEXT: self.text})
        card.form.fields.update({name: controls.Sent(value) for name, value in sent.items()})
        more |= {"card": card, "results": [*above, *results], "sections": sections}
        more |= {"own_fields": [each for each in own_fields if not each.is_hidden]}
        more |= {"hidden_fields": [each for each in own_fields if each.is_hidden]}
        more |= {"faults": found, "cures": cures, "working": working, "text": self.text}
        response = base.page(self._request, title, blocks, **more, **self._rulebook(whole, against))
        response.template_name = "desk/builder/page.html"  # type: ignore[attr-defined]
        return response

    def _sections(self, whole: parts.Group, opened: list[str]) -> list[controls.Section]:
        return list(controls.sections(whole, Menus(), opened))

    def _rulebook(self, whole: parts.Group, against: Methodology | None) -> dict[str, Any]:
        try:
            methodology, policy = self.definition()
        except InvalidMethodology as refusal:
            return {"wanting": faults.located(whole, str(refusal).splitlines())}
        changes = [rulebook.changes("What changes", against, methodology)] if against else []
        return {"rulebook": [*changes, *rulebook.blocks(methodology, self._policy or zoned(policy, methodology))]}

    def _kept(self, form: forms.BaseForm) -> list[forms.BoundField]:
        """The page's own fields. One of the builder's buttons does not submit them, but must not lose them."""
        posted = self._request.POST
        if WORKING in posted and not form.is_bound:
            for name, field in form.fields.items():
                form.initial[name] = field.widget.value_from_datadict(posted, {}, name)
        return list(form)

    def _laid_out(self, working: dict[str, Any] | None = None) -> parts.Group:
        whole = self._parts(self._working if working is None else working)
        for part in whole.walk():
            if part.path.partition(".")[0] in self._fixed:
                part.is_fixed, part.buttons = True, {}
        return whole

    def _parts(self, working: dict[str, Any]) -> parts.Group:
        return parts.laid_out(shapes.methodology(), working, () if self._policy else (shapes.policy(),))

    def _as_text(self) -> str:
        document = self._laid_out().value()
        heading = {key: document[key] for key in ("code", "name", "description") if key in document}
        return tomli_w.dumps(heading | document)

    def _read(self, document: dict[str, Any]) -> None:
        posted = self._request.POST
        button, _, self._pressed_at = posted.get("do", "").partition(":")
        if WORKING in posted:
            self._working = self._carried(posted[WORKING])
        if editing.TEXT in posted or (self.text is not None and WORKING not in posted):
            self._read_text(posted.get(editing.TEXT, ""), go_back=button == "boxes")
        elif WORKING in posted:
            self._read_boxes(button)
        else:
            self._read_bare_keys(document)

    def _carried(self, signed: str) -> dict[str, Any]:
        try:
            return dict(signing.loads(signed, salt=WORKING))
        except signing.BadSignature:
            self._unread = "this form was made with another secret key, so its rules may be incomplete; check them"
            return self._working

    def _read_boxes(self, button: str) -> None:
        whole = self._laid_out()
        whole.read(self._request.POST)
        for part in list(whole.walk()):
            if part.path == self._pressed_at and button in part.buttons:
                part.press(button)
        self.text = None
        if button == "text":
            self._refuse_doubts()  # the text would settle them one way
            self.text = self._as_text()

    def _read_text(self, text: str, *, go_back: bool) -> None:
        self.text = text
        self._as_given = editing.edited({}, {editing.TEXT: text})
        if not go_back:
            return
        typed = _as_json(self._as_given)
        kept = dict(documents.flattened(self._laid_out(_as_json(typed)).value()))
        if lost := [key for key, value in documents.flattened(typed) if value not in ("", [], kept.get(key))]:
            raise InvalidMethodology(
                "\n".join(f"the form has no place for {key}; correct or remove it" for key in lost)
            )
        self._working = _with_what_was_set_aside(typed, self._working, self._laid_out().value())
        self.text = self._as_given = None

    def _read_bare_keys(self, document: dict[str, Any]) -> None:
        """A program may post one field for each key of the document, as the first release's form had."""
        form = base.form_of(editing.fields_for(document, fixed=tuple(self._fixed)), self._request.POST)
        if not form.is_valid():
            raise InvalidMethodology(
                "\n".join(f"{name.removeprefix('key:')}: {why[0]}" for name, why in form.errors.items())
            )
        self._as_given = editing.edited(document, form.cleaned_data)
        self._working = _as_json(self._as_given)


def _as_json(document: dict[str, Any]) -> dict[str, Any]:
    """A copy, with TOML's dates and times as text."""
    return dict(json.loads(json.dumps(document, default=str)))


def _with_what_was_set_aside(typed: Any, working: Any, shown: Any) -> Any:
    """The text was `shown` without the keys of other formulas and rules, which the working document keeps."""
    if typed == shown:
        return working
    if not all(isinstance(each, dict) for each in (typed, working, shown)):
        return typed
    set_aside = {key: value for key, value in working.items() if key not in shown}
    return set_aside | {
        key: _with_what_was_set_aside(value, working.get(key), shown.get(key)) for key, value in typed.items()
    }


def zoned(policy: Policy, methodology: Methodology) -> Policy:
    """As it would be recorded: with no time zone of its own, it has that of the first calendar."""
    if "time_zone" in policy.model_fields_set:
        return policy
    return policy.model_copy(update={"time_zone": holidays.time_zone(methodology.calendar[0])})
