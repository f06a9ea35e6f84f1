"""One-time codes from an authenticator app. Whoever has set one up must use it; a setting makes all staff set one up."""

from base64 import b32encode
from collections.abc import Callable
from secrets import token_hex
from typing import Any

import segno
from django import forms
from django.conf import settings
from django.contrib.admin.views.decorators import staff_member_required
from django.contrib.auth.models import User
from django.contrib.auth.views import redirect_to_login
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.utils.http import url_has_allowed_host_and_scheme
from django.views.decorators.cache import never_cache
from django_otp import login as mark_verified
from django_otp.plugins.otp_totp.models import TOTPDevice

_OFFERED_KEY = "offered_totp_key"


class CodeForm(forms.Form):
    code = forms.CharField(
        label="Code",
        max_length=10,
        widget=forms.TextInput({"autocomplete": "one-time-code", "inputmode": "numeric", "autofocus": True}),
    )


def middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def check(request: HttpRequest) -> HttpResponse:
        if request.path_info.startswith("/admin/") and _owes_code(request.user):
            asking = reverse("second_factor")
            if request.path not in (asking, reverse("admin:logout")):
                return redirect_to_login(request.get_full_path(), asking)
        return get_response(request)

    return check


def _owes_code(user: Any) -> bool:
    """Someone who is not staff is let through to the login page, which is all that the admin gives them."""
    if not user.is_staff or user.is_verified():
        return False
    return bool(settings.INDEXADMIN_REQUIRE_TOTP or TOTPDevice.objects.filter(user=user, confirmed=True).exists())


@never_cache
@staff_member_required
def ask(request: HttpRequest) -> HttpResponse:
    """Ask for a code, first showing a key if this account has none yet."""
    user: Any = request.user  # django-otp adds is_verified
    form = CodeForm(request.POST if request.method == "POST" else None, label_suffix="")
    with transaction.atomic():
        User.objects.select_for_update().get(pk=user.pk)  # one try at a time, or the wait after a wrong one is no wait
        own = TOTPDevice.objects.filter(user=user, confirmed=True).first()
        device = own or _offered(request)
        if form.is_valid():
            if device.verify_token(form.cleaned_data["code"].replace(" ", "")):  # this saves it
                return _let_in(request, device)
            if not own:
                transaction.set_rollback(True)  # a wrong code saves it too
            form.add_error("code", "That is not the code. After a wrong one, wait a moment before trying again.")
    context = {"form": form, "is_verified": user.is_verified(), "is_optional": not _owes_code(user)}
    if not own:
        context["picture"] = segno.make(device.config_url).svg_data_uri(scale=4, light="white")
        context["key"] = b32encode(device.bin_key).decode()
    return render(request, "accounts/second_factor.html", context)


def _offered(request: HttpRequest) -> TOTPDevice:
    """Its key belongs to this session, so that nobody else who has the password can see the key that gets set up."""
    key = request.session.setdefault(_OFFERED_KEY, token_hex(20))
    return TOTPDevice(user=request.user, name="Authenticator", key=key, confirmed=True)


def _let_in(request: HttpRequest, device: TOTPDevice) -> HttpResponse:
    mark_verified(request, device)
    request.session.pop(_OFFERED_KEY, None)
    request.session.cycle_key()
    wanted = request.GET.get("next", "")
    is_ours = wanted.startswith("/") and url_has_allowed_host_and_scheme(wanted, None)
    return redirect(wanted if is_ours else "admin:index")
