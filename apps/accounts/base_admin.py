"""The base of every admin page: a table is either edited with its history kept, or cannot be edited at all."""

from typing import Any

from django.core.exceptions import PermissionDenied
from django.dispatch import Signal
from django.http import HttpRequest, HttpResponse
from simple_history.admin import SimpleHistoryAdmin
from unfold.admin import ModelAdmin

changed_in_admin = Signal()  # with the `row` and the `user`, inside the change's transaction


class HistoryAdmin(SimpleHistoryAdmin, ModelAdmin):
    def log_addition(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        changed_in_admin.send(type(obj), row=obj, user=request.user)
        return super().log_addition(request, obj, message)

    def log_change(self, request: HttpRequest, obj: Any, message: Any) -> Any:
        """Every change is logged once it is whole, a password's and an action's too."""
        changed_in_admin.send(type(obj), row=obj, user=request.user)
        return super().log_change(request, obj, message)

    def history_form_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        """Show an old version, and never save it.

        django-simple-history 3.13 saves a POST to this page from anyone who may view it, even with revert disabled.
        """
        if request.method not in ("GET", "HEAD"):
            raise PermissionDenied
        # The page's breadcrumbs are built from `opts`, and the history's own model has no pages to lead to.
        response: HttpResponse = super().history_form_view(request, *args, extra_context={"opts": self.opts})
        return response

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False  # the record of who could do what must stay; switch the account or token off instead


class ReadOnlyAdmin(ModelAdmin):
    """For events and projections, which only operations write. Superusers are no exception."""

    actions = None

    def has_add_permission(self, request: HttpRequest) -> bool:
        return False

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def has_delete_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return False

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        context = {"show_history": False, **(kwargs.pop("extra_context", None) or {})}
        response: HttpResponse = super().change_view(request, object_id, *args, extra_context=context, **kwargs)
        return response
