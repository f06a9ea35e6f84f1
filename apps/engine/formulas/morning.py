"""Which of a morning's actions reach a set of shares, and in what order."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

from apps.engine.errors import UnusableAction
from apps.engine.market import Action


class Morning(NamedTuple):
    """A child meets its own actions once it has joined, so parents are one generation and their children the next."""

    generations: list[list[Action]]  # the actions that change shares
    leaving: list[Action]


def morning(actions: Sequence[Action], held: Collection[str], *, keeps_insolvent: bool) -> Morning:
    counted = list(_until_removal(actions, keeps_insolvent=keeps_insolvent))
    spin_offs = [action for action in counted if action.type == "spin_off"]
    reached = {action.security for action in counted if action.security in held}
    while children := {each.other_security or "" for each in spin_offs if each.security in reached} - reached:
        reached |= children

    generations, waiting = [], set(reached)
    while waiting:
        unborn = {each.other_security for each in spin_offs if each.security in waiting}
        if not (ready := waiting - unborn):
            circle = next(each for each in spin_offs if each.security in waiting)
            raise UnusableAction(f"{circle}: that morning's spin-offs go round in a circle")
        generations.append([action for action in counted if action.security in ready and not action.removes])
        waiting -= ready
    leaving = [action for action in counted if action.security in reached and action.removes]
    return Morning([each for each in generations if each], leaving)


def _until_removal(actions: Sequence[Action], *, keeps_insolvent: bool) -> Iterator[Action]:
    gone = set()
    for action in actions:
        if action.security not in gone and not (keeps_insolvent and action.type == "insolvency"):
            yield action
            if action.removes:
                gone.add(action.security)
