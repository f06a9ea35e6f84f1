"""What was known at any past moment never changes."""

from random import Random
from typing import NamedTuple

from apps.calculation import queries
from apps.calculation.models import Constituent
from apps.indices import queries as indices
from apps.indices.models import Selection
from apps.ledger import queries as ledger
from apps.ledger.models import Event

from .story import Fault

RULE = "The past is fixed"


class Memory(NamedTuple):
    moment: object
    head: object
    code: str
    levels: dict
    selections: set
    holdings: dict
    is_behind_its_level: bool  # whether those holdings gave the last level, and no later correction has moved them


class Past:
    """After each step it remembers one index as it then stood, and asks the product about one earlier memory."""

    def __init__(self, run):
        self.run, self.rng = run, Random(run.seed)
        self.memories = []

    def check(self, step):
        if self.memories:
            self.recall(self.rng.choice(self.memories), with_holdings=self.rng.random() < 0.1)
        sight, code = step.after, self.rng.choice(list(self.run.definitions))
        selections = {row.position for row in sight.selections.values() if row.code == code}
        holdings = dict(Constituent.objects.filter(code=code).values_list("security", "shares"))
        is_new = sight.through[code] > step.before.through[code]
        self.memories.append(Memory(sight.moment, sight.head, code, sight.levels[code], selections, holdings, is_new))

    def recall_all(self):
        for memory in self.memories:
            self.recall(memory, with_holdings=False)

    def recall(self, memory, *, with_holdings):
        code, position = memory.code, ledger.position_at(memory.moment)
        selections = Selection.objects.filter(code=code).known_at(position)
        recalled = memory._replace(
            head=Event.objects.values_list("position", "hash").get(position=position),
            levels=dict(queries.levels(code, position).values_list("date", "level")),
            selections=set(selections.values_list("position", flat=True)),
        )
        if with_holdings and memory.is_behind_its_level:  # this takes a replay
            close = queries.close(indices.index(code), None, position)
            recalled = recalled._replace(holdings={each.security: each.shares for each in close.constituents})
        for name, then, now in zip(Memory._fields, memory, recalled, strict=True):
            if then != now:
                raise Fault(RULE, f"{code} as known at {memory.moment} no longer has the same {name}")
