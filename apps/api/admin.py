from typing import Any

from django.contrib import admin
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils import timezone

from apps.accounts.base_admin import HistoryAdmin
from apps.api import operations
from apps.api.models import Token, has_expired


@admin.register(Token)
class TokenAdmin(HistoryAdmin):
    list_display = ("name", "account", "role", "licences", "prefix", "is_active", "expiry", "created_at")
    list_filter = ("is_active",)
    list_select_related = ("account",)
    search_fields = ("name", "prefix", "account__username")

    @admin.display(description="expires", ordering="expires_at")
    def expiry(self, token: Token) -> str:
        if token.expires_at is None:
            return "Never"
        moment = f"{timezone.localtime(token.expires_at):%Y-%m-%d %H:%M %Z}"
        return f"Expired {moment}" if has_expired(token.expires_at, timezone.now()) else moment

    def get_readonly_fields(self, request: HttpRequest, obj: Token | None = None) -> tuple[str, ...]:
        """A revoked token may have been stolen, so it is never switched on again."""
        return ("account", "role", "prefix", "created_at", *(() if obj.is_active else ("is_active",))) if obj else ()

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """A token acts as its account, so only those who manage accounts may make one for somebody else."""
        if not request.user.has_perm("auth.change_user"):
            kwargs["queryset"] = db_field.related_model.objects.filter(pk=request.user.pk)
        return super().formfield_for_foreignkey(db_field, request, **kwargs)

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change:
            super().save_model(request, obj, form, change)
        else:
            obj._history_user = request.user
            obj.secret = operations.issue(obj)

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: str | None = None) -> HttpResponse:
        """Show the secret on a page of its own: a message would be kept in a cookie."""
        context = {**self.admin_site.each_context(request), "title": "New token", "opts": self.opts, "token": obj}
        return TemplateResponse(request, "api/token_issued.html", context)
