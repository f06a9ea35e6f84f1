"""The tabs of an index's page."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

from apps.desk.panels import Block
from apps.desk.tabs import analytics, composition, explain, governance, performance, scores, workings
from apps.desk.tabs.visit import Visit


class Tab(NamedTuple):
    label: str
    blocks: Callable[[Visit], Iterator[Block]]
    applies: Callable[[Visit], bool] = lambda visit: True


def _holds_securities(visit: Visit) -> bool:
    return visit.index.holds_securities


def _overview(visit: Visit) -> Iterator[Block]:
    yield from performance.overview(visit)
    if _holds_securities(visit):
        yield from composition.overview(visit)
    yield from workings.overview(visit)


TABS = {
    "overview": Tab("Overview", _overview),
    "levels": Tab("Levels", performance.levels),
    "explain": Tab("Explain a level", explain.blocks),
    "intraday": Tab(
        "Intraday", performance.intraday, lambda visit: visit.standing.policy.intraday and visit.standing.is_launched
    ),
    "constituents": Tab("Constituents", composition.constituents, _holds_securities),
    "analytics": Tab("Analytics", analytics.panels, analytics.applies),
    "rebalances": Tab("Rebalances", composition.rebalances, _holds_securities),
    "selections": Tab("Selections", composition.selections, _holds_securities),
    "scores": Tab("Scores", scores.panels, scores.applies),
    "journal": Tab("Journal", workings.journal),
    "problems": Tab("Warnings", workings.problems),
    "methodology": Tab("Methodology", governance.methodology),
    "governance": Tab("Governance", governance.record),
    "statement": Tab("Statement", governance.statement),
}
