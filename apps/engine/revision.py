"""The engine's revision. It goes up by one whenever the same data can give another result."""

FIRST = 1  # runs that name no revision are of this one

# What each revision calculates otherwise than the one before, for those who have to decide on the difference.
CHANGES = {
    2: (
        "A bond's period keeps its terms, a flat or defaulted bond is not repaid at par, and coupons can keep the 28th "
        "or 30th. A spin-off's child meets its own actions and is valued at its last close. A carried price follows the "
        "decision on rights or a buyback. An insolvent share worth nothing gains no shares. A joiner drops out however "
        "early its removal. FX takes the freshest route, keeps six significant digits, and knows minor units. An index "
        "must have its stored underlying's currency. A selection that is counted back across a short month is not missed."
    ),
}

CURRENT = max(CHANGES)
