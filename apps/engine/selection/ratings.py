"""The agencies' scales for Canadian preferred shares."""

import re
from typing import Literal

Agency = Literal["dbrs", "sp", "moodys"]


def _notched(prefix: str) -> list[str]:
    return [f"{prefix}{grade}{notch}" for grade in range(1, 6) for notch in ("h", "", "l")] + ["d"]


# Best first, in the spelling that `_spelling` gives.
_SCALES = {
    "dbrs": _notched("pfd"),
    "sp": _notched("p"),
    "moodys": [
        "aaa",
        *(f"{grade}{notch}" for grade in ("aa", "a", "baa", "ba", "b", "caa") for notch in "123"),
        "ca",
        "c",
    ],
}


def _spelling(rating: str) -> str:
    return re.sub(r"[\s()\-]", "", rating.lower()).replace("high", "h").replace("low", "l")


def notches_from_best(agency: Agency, rating: str) -> int | None:
    """A rating's place on its scale, or None if it means unrated. Raises ValueError if it is on no scale."""
    spelling = _spelling(rating)
    if spelling in ("", "nr", "wr"):
        return None
    if spelling not in _SCALES[agency]:
        raise ValueError(f"{rating!r} is not on the {agency} scale")
    return _SCALES[agency].index(spelling)
