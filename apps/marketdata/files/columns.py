"""A column of text, held so that a text which many rows share is read once."""

from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
from numpy.typing import NDArray

from apps.marketdata.arrays import distinct, mask, shared_values

# Goes before a number that the file stored as a number, whose point is a point whatever the file's text uses. It is a
# Unicode noncharacter, set aside for such private use.
STORED_NUMBER = "\ufdd0"
_INVISIBLE = " \t\n\u00a0\u202f\u2009\u200b\ufeff"


def trimmed(text: str) -> str:
    return text.strip(_INVISIBLE)


class Column(NamedTuple):
    texts: pa.Array  # distinct, unless so few are shared that finding them costs more than it saves
    positions: NDArray[np.int32]  # which of them each row has
    stored: bool = False  # all were stored as numbers, and none is marked so
    plain: bool = False  # all are numbers in their final form, or empty

    @classmethod
    def of(cls, texts: pa.Array | pa.ChunkedArray) -> "Column":
        return cls(*shared_values(texts)).trimmed()

    @classmethod
    def constant(cls, text: str, rows: int) -> "Column":
        return cls(pa.array([text], pa.string()), np.zeros(rows, dtype=np.int32))

    @classmethod
    def stacked(cls, parts: Sequence["Column"]) -> "Column":
        """One after another. Parts that have the same array of texts go on sharing it."""
        stored = all(part.stored for part in parts)
        starts: dict[int, int] = {}
        texts, count = [], 0
        for part in parts:
            if id(part.texts) not in starts:
                starts[id(part.texts)], count = count, count + len(part.texts)
                texts.append((part if stored else part.marked()).texts)
        positions = np.concatenate([part.positions + starts[id(part.texts)] for part in parts])
        shared, which = shared_values(pa.chunked_array(texts, pa.string()))
        return cls(shared, which[positions], stored, all(part.plain for part in parts)).only(slice(None))

    def is_within(self, lowest: str, highest: str) -> bool:
        """Whether every character is sure to be in that range of ASCII."""
        data = np.frombuffer(self.texts.buffers()[2] or b"", dtype=np.uint8)
        return bool(data.min(initial=255) >= ord(lowest) and data.max(initial=0) <= ord(highest))

    def trimmed(self) -> "Column":
        return self if self.is_within("!", "~") else self._replace(texts=pc.utf8_trim(self.texts, _INVISIBLE))

    def marked(self) -> "Column":
        """With STORED_NUMBER before each stored number."""
        if not self.stored:
            return self
        marked = pc.binary_join_element_wise(STORED_NUMBER, self.texts, "")
        return Column(pc.if_else(pc.equal(self.texts, ""), "", marked), self.positions)

    def distinct(self) -> "Column":
        texts, which = distinct(self.texts)
        return self if len(texts) == len(self.texts) else self._replace(texts=texts, positions=which[self.positions])

    def filled(self) -> NDArray[np.bool_]:
        filled = pc.binary_length(self.texts).to_numpy() > 0
        return np.ones(len(self.positions), dtype=bool) if filled.all() else np.asarray(filled[self.positions])

    def matching(self, pattern: str) -> NDArray[np.bool_]:
        """The rows whose whole text fits, in any letter case."""
        return mask(pc.match_substring_regex(self.texts, f"^{STORED_NUMBER}?({pattern})$", ignore_case=True))[
            self.positions
        ]

    def changed(self, change: Callable[[str], str]) -> "Column":
        texts, positions, *_ = self.distinct().marked()
        return Column(pa.array(list(map(change, texts.to_pylist())), pa.string()), positions)

    def only(self, rows: NDArray[np.bool_] | slice) -> "Column":
        """Those rows, and only the texts that they have."""
        positions = self.positions[rows]
        used = np.zeros(len(self.texts), dtype=bool)
        used[positions] = True
        if used.all():
            return self._replace(positions=positions)
        return self._replace(texts=self.texts.filter(used), positions=(np.cumsum(used, dtype=np.int32) - 1)[positions])

    def written(self) -> list[str]:
        """Its texts, with no mark before a stored number."""
        return [text.lstrip(STORED_NUMBER) for text in self.texts.to_pylist()]

    def text(self, row: int) -> str:
        return str(self.texts[self.positions[row]].as_py())

    def first(self) -> str:
        """The first text that is not empty, if there is one."""
        filled = self.filled()
        return self.text(int(filled.argmax())) if filled.any() else ""
