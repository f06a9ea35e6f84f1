"""What can be proposed. Each kind says who decides it, what notice it needs, what it would do, and how it is done."""

from apps.governance.changes import composition, correction, data, exchanges, gate, lifecycle, rules  # noqa: F401  (each registers its kinds)
from apps.governance.changes.base import KINDS, Change, Enactment, NotPossible, change_of, check_notice

__all__ = ["KINDS", "Change", "Enactment", "NotPossible", "change_of", "check_notice"]
