"""One-time codes from an authenticator app. Whoever has set one up must use it; a setting makes all staff set one up."""

from base64 import b32encode
from collections.abc import Callable
from typing import Any

import segno
from django import forms
from django.conf import settings
from django.contrib.auth.decorators import login_required
from django.db import transaction
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import reverse
from django.views.decorators.cache import never_cache
from django_otp import login as mark_verified
from django_otp.plugins.otp_totp.models import TOTPDevice


class CodeForm(forms.Form):
    code = forms.CharField(
        label="Code", max_length=10, widget=forms.TextInput({"autocomplete": "one-time-code", "autofocus": True})
    )


def middleware(get_response: Callable[[HttpRequest], HttpResponse]) -> Callable[[HttpRequest], HttpResponse]:
    def check(request: HttpRequest) -> HttpResponse:
        user: Any = request.user  # django-otp adds is_verified
        is_guarded = request.path.startswith("/admin/") and request.path not in (
            reverse("second_factor"),
            reverse("admin:logout"),
        )
        if is_guarded and user.is_authenticated and not user.is_verified() and _needs_code(user):
            return redirect("second_factor")
        return get_response(request)

    return check


def _needs_code(user: Any) -> bool:
    return bool(settings.INDEXADMIN_REQUIRE_TOTP or TOTPDevice.objects.filter(user=user, confirmed=True).exists())


@never_cache
@login_required
def ask(request: HttpRequest) -> HttpResponse:
    """Ask for a code, first showing the key if this account has none yet."""
    form = CodeForm(request.POST or None, label_suffix="")
    with transaction.atomic():
        devices = TOTPDevice.objects.select_for_update().filter(user=request.user).order_by("-confirmed")
        device = devices.first() or TOTPDevice.objects.create(user=request.user, name="Authenticator", confirmed=False)
        if form.is_valid():
            if device.verify_token(form.cleaned_data["code"].replace(" ", "")):
                device.confirmed = True
                device.save()
                mark_verified(request, device)
                request.session.cycle_key()
                return redirect("admin:index")
            form.add_error("code", "That is not the code. After a wrong one, wait a moment before trying again.")
    setup = None
    if not device.confirmed:
        setup = {
            "picture": segno.make(device.config_url).svg_data_uri(scale=4, light="white"),
            "key": b32encode(device.bin_key).decode(),
        }
    return render(request, "accounts/second_factor.html", {"form": form, "setup": setup})
