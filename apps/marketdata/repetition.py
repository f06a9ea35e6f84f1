"""Warnings that repeat, counted rather than listed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable, Sequence

from apps.console.output import counted

MOST_ALIKE = 10
_MOST_FILES = 3
_PARTICULARS = re.compile(r"\([^)]*\)|'[^']*'|\b(?:of|for) \S+")
_PLAIN_WORD = re.compile(r"(?<!\S)[a-z]+(?![^\s,;:])")


def condensed(warnings: Iterable[str], file_names: Collection[str] = ()) -> list[str]:
    """What many files are all told is said once. Of warnings that differ only in particulars, the first few are kept."""
    merged = _across_files(list(warnings), frozenset(file_names))
    shapes = [tuple(_PLAIN_WORD.findall(_PARTICULARS.sub("", each.partition(": ")[2] or each))) for each in merged]
    totals, seen, kept = Counter(shapes), Counter[tuple[str, ...]](), []
    for warning, shape in zip(merged, shapes, strict=True):
        seen[shape] += 1
        if seen[shape] <= MOST_ALIKE:
            kept.append(warning)
        if seen[shape] == MOST_ALIKE < totals[shape]:
            kept[-1] += f" (and {counted(totals[shape] - MOST_ALIKE, 'more warning')} like this)"
    return kept


def _across_files(warnings: Sequence[str], file_names: frozenset[str]) -> list[str]:
    parts = [warning.partition(": ") for warning in warnings]
    files = Counter(said for name, _, said in parts if name in file_names)
    merged, done = [], set()
    for warning, (name, _, said) in zip(warnings, parts, strict=True):
        if name not in file_names or files[said] <= _MOST_FILES:
            merged.append(warning)
        elif said not in done:
            done.add(said)
            merged.append(f"{name} and {counted(files[said] - 1, 'more file')}: {said}")
    return merged
