"""The builder on the policy of a live index, which changes by a proposal of its own."""

from typing import Any

from django.http import HttpRequest

from apps.desk import rulebook
from apps.desk.builder import controls, faults, parts, shapes
from apps.desk.builder.editor import SOURCE, Editor, zoned
from apps.desk.builder.menus import Menus
from apps.engine.errors import InvalidMethodology
from apps.engine.methodology import Methodology, parse_rule
from apps.indices.documents import Definition
from apps.indices.policy import Policy
from apps.indices.rulebook import of_policy

_FIXED_AT_THE_LAUNCH = ("extraordinary_rebalances",)


class PolicyEditor(Editor):
    """Its document is the policy alone."""

    def __init__(self, request: HttpRequest, document: dict[str, Any], in_force: Definition) -> None:
        self._in_force = in_force
        super().__init__(request, document, fixed=_FIXED_AT_THE_LAUNCH)

    def definition(self, **settled: Any) -> Definition:
        policy, methodology = parse_rule(Policy, self.document() | settled, SOURCE), self._in_force.methodology
        self._refuse_doubts()
        return Definition(methodology, zoned(policy, methodology))

    def _parts(self, working: dict[str, Any]) -> parts.Group:
        shape = shapes.policy().shape
        assert isinstance(shape, shapes.Table)
        return parts.laid_out(shape, working)

    def _sections(self, whole: parts.Group, opened: list[str]) -> list[controls.Section]:
        return [controls.one_section("Policy", whole, Menus())]

    def _rulebook(self, whole: parts.Group, against: Methodology | None) -> dict[str, Any]:
        try:
            methodology, policy = self.definition()
        except InvalidMethodology as refusal:
            return {"wanting": faults.located(whole, str(refusal).splitlines())}
        stated = [rulebook.Rules(*section) for section in of_policy(policy, methodology)]
        return {"rulebook": [rulebook.policy_changes("What changes", self._in_force.policy, policy), *stated]}
