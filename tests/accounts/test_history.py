import pytest
from django.contrib import admin
from django.contrib.auth.models import Group

from apps.accounts.base_admin import HistoryAdmin, ReadOnlyAdmin
from apps.api.models import Token


def test_every_admin_keeps_history_or_is_read_only():
    assert all(isinstance(page, HistoryAdmin | ReadOnlyAdmin) for page in admin.site._registry.values())


def test_an_edit_is_kept_with_who_made_it(admin_client, admin_user):
    group = Group.objects.create(name="Before")
    admin_client.post(f"/admin/auth/group/{group.pk}/change/", {"name": "After"})
    latest = group.history.latest()
    assert (latest.name, latest.history_user) == ("After", admin_user)


def test_password_hashes_stay_out_of_the_history(admin_user):
    assert admin_user.password not in str(list(admin_user.history.values()))


@pytest.mark.parametrize("permissions", [["view_group"], ["view_group", "change_group"]])
def test_nobody_saves_through_the_history_page(client, staff, permissions):
    client.force_login(staff(*permissions))
    group = Group.objects.create(name="Before")
    url = f"/admin/auth/group/{group.pk}/history/{group.history.get().pk}/"
    assert (client.get(url).status_code, client.post(url, {"name": "After"}).status_code) == (200, 403)
    assert Group.objects.get(pk=group.pk).name == "Before"


def test_a_token_is_shown_once_and_made_only_for_oneself(client, staff, admin_user):
    client.force_login(maker := staff("add_token", "view_token", "view_index"))
    client.post(
        "/admin/api/token/add/",
        {"role": "reader", "per_minute": 60, "name": "Borrowed", "account": admin_user.pk, "is_active": True},
    )
    assert not Token.objects.exists()
    shown = client.post(
        "/admin/api/token/add/",
        {"role": "reader", "per_minute": 60, "name": "Mine", "account": maker.pk, "is_active": True},
    )
    secret = shown.context["token"].secret
    assert secret in shown.text
    assert secret not in client.get(f"/admin/api/token/{Token.objects.get().pk}/change/").text
