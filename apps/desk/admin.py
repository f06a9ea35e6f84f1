"""The admin's lists. Each row opens a page from `pages`."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db.models import BooleanField, ExpressionWrapper, Q, QuerySet
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.utils.html import format_html, format_html_join
from unfold.contrib.filters.admin import TextFilter
from unfold.paginator import InfinitePaginator
from unfold.widgets import UnfoldAdminSelectWidget, UnfoldAdminTextInputWidget

from apps.accounts import roles
from apps.accounts.base_admin import HistoryAdmin
from apps.calculation import queries
from apps.calculation.models import Job
from apps.desk import cures, last_levels, links
from apps.desk.pages import deciding, drafts, entering, index, proposing, records
from apps.desk.pages.base import PagedAdmin, done
from apps.desk.panels import badge, figure
from apps.engine.errors import Refusal
from apps.governance import intake, models
from apps.governance.changes import KINDS
from apps.governance.deciders import NobodyToDecide
from apps.governance.people import asker
from apps.indices.models import Index
from apps.marketdata import mappings, wording
from apps.marketdata.files import advice
from apps.marketdata.files.options import OF_FEEDS_ONLY, Options
from apps.marketdata.models import Source


def _badge(word: str) -> str:
    return format_html('<span class="desk-badge {}">{}</span>', badge(word).tone, word)


class IndexFilter(TextFilter):
    title = parameter_name = "index"

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        code = (self.value() or "").replace("\0", "")
        return queryset.filter(pk__in=models.Concern.numbers(queryset.model, code)) if code else queryset


class KindFilter(admin.SimpleListFilter):
    """Of proposals, by the names that the menu gives them."""

    title, parameter_name = "kind", "kind"

    def lookups(self, request: HttpRequest, model_admin: Any) -> list[tuple[str, str]]:
        return sorted(((name, kind.label) for name, kind in KINDS.items()), key=lambda each: each[1])

    def queryset(self, request: HttpRequest, queryset: QuerySet[Any]) -> QuerySet[Any]:
        return queryset.filter(kind=kind.replace("\0", "")) if (kind := self.value()) else queryset


class AboutIndices(PagedAdmin):
    list_filter_submit = True

    @admin.display(description="indices")
    def about(self, row: Any) -> str:
        return ", ".join(row.codes) if len(row.codes) < 5 else f"{len(row.codes)} indices"


@admin.register(Index)
class IndexAdmin(PagedAdmin):
    list_display = ("code", "name", "state", "formula", "returns", "currency", "level", "change", "level_date", "note")
    list_display_links = ("code", "name")
    list_filter = ("status", "formula", "currency")
    search_fields = ("code", "name")
    ordering = ("code",)
    show, add_page = staticmethod(index.show), staticmethod(drafts.choose)  # type: ignore[assignment]

    def get_queryset(self, request: HttpRequest) -> QuerySet[Index]:
        corrected = Q(code__in=queries.with_open_correction())
        listed: QuerySet[Index] = last_levels.indices().annotate(
            is_corrected=ExpressionWrapper(corrected, BooleanField())
        )
        return listed

    @admin.display(description="status", ordering="status")
    def state(self, row: Index) -> str:
        return _badge(row.status)

    @admin.display(description="return", ordering="return_type")
    def returns(self, row: Index) -> str:
        return row.return_type

    @admin.display(description="last level", ordering=last_levels.BY_LEVEL)
    def level(self, row: Any) -> str:
        return "not calculated" if row.last_level is None else figure(row.last_level)

    @admin.display(description="change", ordering=last_levels.BY_CHANGE)
    def change(self, row: Any) -> str:
        return last_levels.change(row.last_level, row.previous_level)

    @admin.display(description="note")
    def note(self, row: Any) -> str:
        kind = last_levels.kind_of(row, row.last_date, row.live_date) if row.last_date else "published"
        words = [kind] * (kind != "published") + ["correction open"] * bool(row.is_corrected)
        return format_html_join(" ", "{}", ((_badge(word),) for word in words))

    @admin.display(description="on", ordering="last_date")
    def level_date(self, row: Any) -> Any:
        return row.last_date


@admin.register(models.Proposal)
class ProposalAdmin(AboutIndices):
    list_display = ("number", "title", "state", "decider", "proposer_name", "submitted_at")
    list_display_links = ("number", "title")
    list_filter = ("status", KindFilter, IndexFilter)
    search_fields = ("title",)
    ordering = ("-number",)
    show, add_page = staticmethod(deciding.show), staticmethod(proposing.choose)  # type: ignore[assignment]

    @admin.display(description="status", ordering="status")
    def state(self, row: models.Proposal) -> str:
        return _badge(row.status)

    @admin.display(description="decided by")
    def decider(self, row: models.Proposal) -> str:
        return f"{row.committee} committee" if row.committee else "second operator"


@admin.register(models.Announcement)
class AnnouncementAdmin(AboutIndices):
    list_display = ("title", "about", "stage", "effective_date", "published_at")
    list_filter = ("kind", IndexFilter)
    search_fields = ("title",)
    ordering = ("-position",)
    show = staticmethod(records.announcement)

    @admin.display(description="state")
    def stage(self, row: models.Announcement) -> str:
        return _badge(row.state)


@admin.register(models.Record)
class RecordAdmin(AboutIndices):
    list_display = ("subject", "register", "about", "grounds", "actor_name", "recorded_at")
    list_filter = ("register", IndexFilter)
    search_fields = ("subject", "grounds")
    ordering = ("-position",)
    add_permissions = (roles.OPERATE, roles.SIT)
    show, add_page = staticmethod(records.record), staticmethod(records.new_record)


@admin.register(models.Committee)
class CommitteeAdmin(PagedAdmin):
    list_display = ("name", "people", "quorum", "majority")
    ordering = ("name",)
    show = staticmethod(records.committee)

    def add_page(self, request: HttpRequest) -> HttpResponse:
        return redirect(links.url("desk:propose", "committee"))

    @admin.display(description="members")
    def people(self, row: models.Committee) -> str:
        return ", ".join(name for _, name in row.members)


@admin.register(models.Consultation)
class ConsultationAdmin(PagedAdmin):
    list_display = ("position", "code", "subject", "opened_date", "closing_date")
    list_display_links = ("position", "code")
    ordering = ("-position",)
    show, add_page = staticmethod(records.consultation), staticmethod(records.new_consultation)


@admin.register(models.Complaint)
class ComplaintAdmin(PagedAdmin):
    list_display = ("position", "code", "complainant", "received_at", "outcome", "handler_name")
    list_display_links = ("position", "code")
    ordering = ("-position",)
    add_permissions = (roles.OPERATE, roles.SIT)
    show, add_page = staticmethod(records.complaint), staticmethod(records.new_complaint)


@admin.register(Job)
class JobAdmin(PagedAdmin):
    list_display = ("code", "through_date", "stage", "queued_at", "message")
    list_filter = ("state",)
    search_fields, search_help_text = ("code",), "An index's whole code"
    show_facets = admin.ShowFacets.NEVER
    ordering = ("-id",)
    paginator, show_full_result_count = InfinitePaginator, False
    show = staticmethod(records.job)

    def get_search_results(self, request: HttpRequest, queryset: Any, term: str) -> tuple[Any, bool]:
        code = term.replace("\0", "").strip()
        return queryset.filter(code__in={code, code.upper()}) if code else queryset, False

    @admin.display(description="state")
    def stage(self, row: Job) -> str:
        return _badge(row.state)


class SourceForm(forms.ModelForm):  # type: ignore[type-arg]
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial.update(mappings.options_of(self.instance.name).given())

    def clean(self) -> Any:
        if not self.errors:
            self.instance.options = entering.given_options(self.cleaned_data)
            try:
                Options(**self.instance.options)
            except Refusal as refusal:
                raise forms.ValidationError(advice.on_a_page(str(refusal))) from None
        return super().clean()


def _styled(field: forms.Field) -> forms.Field:
    choices = getattr(field, "choices", None)
    field.widget = UnfoldAdminSelectWidget(choices=choices) if choices else UnfoldAdminTextInputWidget()
    return field


def _mapping_fields() -> dict[str, forms.Field]:
    reason = forms.CharField(
        required=False, max_length=2000, help_text="Once an index is live, a second operator decides."
    )
    return entering.option_fields() | {"reason": reason}


@admin.register(Source)
class SourceAdmin(HistoryAdmin):
    list_display = ("name", "described")
    form = type("SourceForm", (SourceForm,), {name: _styled(field) for name, field in _mapping_fields().items()})
    fieldsets = (
        (None, {"fields": ("name", "reason")}),
        (
            "How its files are read",
            {"fields": [name for name in entering.option_fields() if name not in OF_FEEDS_ONLY]},
        ),
        ("Only for a feed or a watched folder of this name", {"fields": OF_FEEDS_ONLY}),
    )

    def get_readonly_fields(self, request: HttpRequest, obj: Source | None = None) -> tuple[str, ...]:
        return ("name",) if obj else ()  # another name would give it to another feed

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        try:
            response: HttpResponse = super().changeform_view(request, *args, **kwargs)
        except NobodyToDecide as refusal:
            messages.error(request, f"{wording.sentence(str(refusal))}.")
            for cure in cures.of(refusal):
                messages.error(request, cures.link(cure))
            return redirect(request.path)
        return response

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        reason = form.cleaned_data["reason"]
        obj.proposal = intake.save_mapping(obj.name, Options(**obj.options), asker(request), reason)
        obj.pk = Source.objects.filter(name=obj.name).values_list("pk", flat=True).first()

    def log_addition(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        return None if obj.proposal else super().log_addition(request, obj, message)

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        return None if obj.proposal else super().log_change(request, obj, message)

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: str | None = None) -> HttpResponse:
        return self._to_its_proposal(request, obj) or super().response_add(request, obj, post_url_continue)

    def response_change(self, request: HttpRequest, obj: Any) -> HttpResponse:
        return self._to_its_proposal(request, obj) or super().response_change(request, obj)

    def _to_its_proposal(self, request: HttpRequest, obj: Any) -> HttpResponse | None:
        if obj.proposal is None:
            return None
        return done(
            request, "Nothing has changed yet: it waits for a second operator.", links.proposal_url(obj.proposal.number)
        )

    @admin.display(description="options")
    def described(self, row: Source) -> str:
        return ", ".join(f"{name}: {value}" for name, value in mappings.options_of(row.name).given().items())
