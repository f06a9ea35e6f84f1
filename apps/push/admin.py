from typing import Any

from django.contrib import admin, messages
from django.core.exceptions import ValidationError
from django.db import transaction
from django.db.models import QuerySet
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse

from apps.accounts import roles
from apps.accounts.base_admin import HistoryAdmin, ReadOnlyAdmin
from apps.console.output import counted
from apps.desk.pages import dashboard
from apps.desk.panels import moment
from apps.push import addresses, operations, panel, queries
from apps.push.models import Delivery, Receiver

dashboard.blocks_of_higher_apps.append(panel.not_received)


@admin.register(Receiver)
class ReceiverAdmin(HistoryAdmin):
    list_display = ("name", "way", "address", "token", "state")
    list_filter = ("way", "is_active")
    list_select_related = ("token__account", "progress")
    search_fields = ("name", "address")
    actions = ("rotate_secret", "send_from_here")

    def has_add_permission(self, request: HttpRequest) -> bool:
        """An address decides where licensed data goes, so no permission short of a superuser's will do."""
        return bool(getattr(request.user, "is_superuser", False))

    def has_change_permission(self, request: HttpRequest, obj: Receiver | None = None) -> bool:
        return self.has_add_permission(request)

    def get_readonly_fields(self, request: HttpRequest, obj: Receiver | None = None) -> tuple[str, ...]:
        return ("way", "state") if obj else ()

    @admin.display(description="State")
    def state(self, receiver: Receiver) -> str:
        return queries.standing(receiver) or "It is working."

    def formfield_for_foreignkey(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        field = super().formfield_for_foreignkey(db_field, request, **kwargs)
        field.queryset = field.queryset.select_related("account").order_by("account__username", "name")
        field.label_from_instance = lambda token: f"{token.account}: {token.name} ({token.role}, {token.prefix}…)"
        return field

    def changeform_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        """The host is looked up before Django's transaction begins, as on SQLite that holds up every close.

        A receiver whose host has gone can still be switched off.
        """
        address = request.POST.get("address", "").strip()
        if "://" in address and request.POST.get("is_active") and self.has_add_permission(request):
            try:
                addresses.checked(address)
            except addresses.BadAddress as refusal:
                vars(request)["address_fault"] = str(refusal)
        response: HttpResponse = super().changeform_view(request, *args, **kwargs)
        return response

    def get_form(self, request: HttpRequest, *args: Any, **kwargs: Any) -> Any:
        def refuse(address: str) -> None:
            raise ValidationError(vars(request)["address_fault"])

        form = super().get_form(request, *args, **kwargs)  # a new class for each request
        if "address_fault" in vars(request):
            form.base_fields["address"].validators.append(refuse)
        return form

    def save_model(self, request: HttpRequest, obj: Any, form: Any, change: bool) -> None:
        if change:
            super().save_model(request, obj, form, change)
            operations.end_the_pause(Receiver.objects.filter(pk=obj.pk))
        else:
            obj._history_user = request.user
            obj.new_secret = operations.add(obj)

    def response_add(self, request: HttpRequest, obj: Any, post_url_continue: str | None = None) -> HttpResponse:
        if obj.new_secret:
            return self._show_secrets(request, [(obj, obj.new_secret)], is_rotated=False)
        response: HttpResponse = super().response_add(request, obj, post_url_continue)
        return response

    @admin.action(description="Rotate the signing secret", permissions=["change"])
    def rotate_secret(self, request: HttpRequest, receivers: QuerySet[Receiver]) -> HttpResponse | None:
        made = []
        with transaction.atomic():
            for receiver in receivers.filter(way=Receiver.Way.WEBHOOK):
                made.append((receiver, operations.rotate_secret(receiver)))
                self.log_change(request, receiver, "Rotated the signing secret.")
        if made:
            return self._show_secrets(request, made, is_rotated=True)
        self.message_user(request, "Only a webhook has a signing secret.", messages.ERROR)
        return None

    @admin.action(description="Send from this installation", permissions=["change"])
    def send_from_here(self, request: HttpRequest, receivers: QuerySet[Receiver]) -> None:
        with transaction.atomic():
            for receiver in receivers:
                operations.send_from_here(receiver)
                self.log_change(request, receiver, "Let this installation send to it.")
        self.message_user(request, f"This installation may now send to {counted(len(receivers), 'receiver')}.")

    def _show_secrets(self, request: HttpRequest, made: list[tuple[Receiver, str]], is_rotated: bool) -> HttpResponse:
        """On a page of their own: a message would be kept in a cookie."""
        context = {"title": "Signing secret", "opts": self.opts, "made": made, "is_rotated": is_rotated}
        return TemplateResponse(request, "push/secrets.html", self.admin_site.each_context(request) | context)


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    list_display = ("time", "receiver", "what", "position", "is_received", "outcome", "resend_state")
    fields = list_display
    readonly_fields = ("time", "resend_state")
    list_filter = ("is_received", "receiver")
    list_select_related = ("receiver",)
    search_fields = ("what", "receiver__name")
    ordering = ("-pk",)
    actions = ("resend",)  # type: ignore[assignment]

    @admin.display(description="Time", ordering="at")
    def time(self, delivery: Delivery) -> str:
        return moment(delivery.at)

    @admin.display(description="Resend")
    def resend_state(self, delivery: Delivery) -> str:
        return "Waiting" if delivery.is_wanted_again else ""

    def has_resend_permission(self, request: HttpRequest) -> bool:
        return request.user.has_perm(roles.OPERATE)

    @admin.action(description="Send again", permissions=["resend"])
    def resend(self, request: HttpRequest, deliveries: QuerySet[Delivery]) -> None:
        count = operations.resend(deliveries, request.user)
        self.message_user(request, f"{counted(count, 'message')} will be sent again at the schedule's next tick.")
