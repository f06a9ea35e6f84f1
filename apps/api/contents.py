"""The `content` of each type of event that a consumer gets."""

from rest_framework import serializers as s

from apps.api import serializers
from apps.api.serializers import Exact, Shape
from apps.calculation.events import LevelsCalculated
from apps.governance.events import AnnouncementPublished
from apps.indices import decisions


class CalculatedLevel(Shape):
    date = s.DateField()
    level = Exact()
    back_tested = s.BooleanField()
    taken_over = serializers.taken_over_field()
    restated = serializers.restated_field()
    previous_level = serializers.previous_level_field()


class _OfAnIndex(Shape):
    code = s.CharField()


class LevelsCalculatedContent(_OfAnIndex):
    levels = CalculatedLevel(many=True, help_text="New or restated.")
    withdrawn = s.ListField(child=s.DateField(), help_text="Days that no longer have a level.")


class LaunchedContent(_OfAnIndex):
    live_date = s.DateField()


class MethodologyChangedContent(_OfAnIndex):
    effective_date = s.DateField()
    methodology = s.DictField()


class SuspendedContent(_OfAnIndex):
    first_date = s.DateField()


class ResumedContent(_OfAnIndex):
    resumed_date = s.DateField()


class TerminationScheduledContent(_OfAnIndex):
    final_date = s.DateField()
    successor = s.CharField(allow_null=True)


class TerminatedContent(_OfAnIndex):
    final_date = s.DateField()
    final_level = Exact()


# Each of these is announced in the turn that records it. Only the fields above are sent, so a new one never leaks.
OF_DECISIONS: dict[str, type[Shape]] = {
    decisions.Launched.event_type: LaunchedContent,
    decisions.MethodologyChanged.event_type: MethodologyChangedContent,
    decisions.Suspended.event_type: SuspendedContent,
    decisions.Resumed.event_type: ResumedContent,
    decisions.TerminationScheduled.event_type: TerminationScheduledContent,
    decisions.Terminated.event_type: TerminatedContent,
}
BY_TYPE: dict[str, type[Shape]] = {
    LevelsCalculated.event_type: LevelsCalculatedContent,
    **OF_DECISIONS,
    AnnouncementPublished.event_type: serializers.AnnouncementSerializer,
}
