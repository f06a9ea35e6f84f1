from typing import Any

from axes.utils import reset
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.models import Group, User
from django.db.models import QuerySet
from django.http import HttpRequest
from django_otp.plugins.otp_totp.models import TOTPDevice
from unfold.forms import AdminPasswordChangeForm, UserChangeForm, UserCreationForm
from unfold.widgets import UnfoldAdminCheckboxSelectMultipleWidget

from apps.accounts.base_admin import HistoryAdmin

admin.site.unregister([User, Group, TOTPDevice])  # the last would show each account's secret key


@admin.register(User)
class UserAdmin(auth_admin.UserAdmin, HistoryAdmin):  # type: ignore[type-arg]
    form = UserChangeForm
    add_form = UserCreationForm
    change_password_form = AdminPasswordChangeForm

    add_fieldsets = (
        (None, {"fields": ("username", "email", "usable_password", "password1", "password2")}),
        ("Role", {"fields": ("is_staff", "groups")}),
    )
    filter_horizontal = ("user_permissions",)

    def formfield_for_manytomany(self, db_field: Any, request: HttpRequest, **kwargs: Any) -> Any:
        """There are few groups, so each is a box to tick."""
        widget = {"widget": UnfoldAdminCheckboxSelectMultipleWidget} if db_field.name == "groups" else {}
        return super().formfield_for_manytomany(db_field, request, **kwargs | widget)

    actions = ("unlock", "reset_second_factor")

    @admin.action(description="Unlock, after too many wrong passwords", permissions=["change"])
    def unlock(self, request: HttpRequest, queryset: QuerySet[User]) -> None:
        for account in queryset:
            reset(username=account.username)
            self.log_change(request, account, "Unlocked.")

    @admin.action(description="Forget their authenticator", permissions=["change"])
    def reset_second_factor(self, request: HttpRequest, queryset: QuerySet[User]) -> None:
        for account in queryset:
            TOTPDevice.objects.filter(user=account).delete()
            self.log_change(request, account, "Authenticator forgotten.")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> tuple[str, ...]:
        return ("last_login", "date_joined")


@admin.register(Group)
class GroupAdmin(auth_admin.GroupAdmin, HistoryAdmin):
    pass
