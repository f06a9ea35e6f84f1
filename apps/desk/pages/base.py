"""What every page shares."""

from collections.abc import Callable, Iterable, Mapping, Sequence
from functools import wraps
from typing import Any

from django import forms
from django.contrib import admin, messages
from django.contrib.admin.utils import unquote
from django.core.exceptions import PermissionDenied
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.template.response import TemplateResponse
from django.utils.http import content_disposition_header
from pydantic import ValidationError

from apps.accounts import roles
from apps.accounts.base_admin import ReadOnlyAdmin
from apps.desk import cures
from apps.desk.panels import Block, Cell
from apps.engine.errors import Refusal
from apps.indices.queries import UnknownIndex
from apps.marketdata import wording

View = Callable[..., HttpResponse]


def page(
    request: HttpRequest,
    title: str,
    blocks: Iterable[Block],
    *,
    lead: str = "",
    state: Cell | None = None,
    buttons: Sequence[Cell] = (),
    **more: Any,
) -> HttpResponse:
    context = {
        "title": title,
        "heading": title,
        "lead": lead,
        "state": state,
        "buttons": buttons,
        "blocks": list(blocks),
    }
    return TemplateResponse(request, "desk/page.html", {**admin.site.each_context(request), **context, **more})


def needs(permission: str) -> Callable[[View], View]:
    """For staff who may read the record, and have this permission too."""

    def decorate(view: View) -> View:
        @wraps(view)
        def checked(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
            if not request.user.has_perms([roles.READ, permission]):
                raise PermissionDenied
            try:
                return view(request, *args, **kwargs)
            except UnknownIndex as unknown:
                raise Http404 from unknown

        return admin.site.admin_view(checked)

    return decorate


def pressed(request: HttpRequest, *buttons: str) -> Any:
    """The posted data if one of these buttons sent it, to bind its form with; otherwise None."""
    return request.POST if request.method == "POST" and request.POST.get("do") in buttons else None


def attempt(form: forms.BaseForm, operation: Callable[[dict[str, Any]], HttpResponse | None]) -> HttpResponse | None:
    """Run an operation on a valid form. A refusal goes on the form, which keeps what was typed."""
    if not form.is_valid():
        return None
    try:
        return operation(form.cleaned_data)
    except Refusal as refusal:
        for line in str(refusal).splitlines():
            form.add_error(None, wording.sentence(wording.for_people(line)))
        for cure in cures.of(refusal):
            form.add_error(None, cures.link(cure))
    except ValidationError as error:
        for detail in error.errors():
            field = str(detail["loc"][0]) if detail["loc"] else ""
            form.add_error(field if field in form.fields else None, detail["msg"].removeprefix("Value error, "))
    return None


def done(request: HttpRequest, message: str, url: str) -> HttpResponse:
    messages.success(request, message)
    return redirect(url)


def download(name: str, content: bytes) -> HttpResponse:
    return HttpResponse(
        content, "application/zip", headers={"Content-Disposition": str(content_disposition_header(True, name))}
    )


def prose(label: str, *, required: bool = True, help_text: str = "", rows: int = 3) -> forms.CharField:
    return forms.CharField(
        label=label, required=required, help_text=help_text, max_length=20_000, widget=forms.Textarea({"rows": rows})
    )


def day(label: str, *, required: bool = True, help_text: str = "") -> forms.DateField:
    widget = forms.DateInput({"type": "date"}, "%Y-%m-%d")
    return forms.DateField(
        label=label, required=required, help_text=help_text, widget=widget, input_formats=["%Y-%m-%d"]
    )


def form_of(fields: Mapping[str, forms.Field], data: Any = None, files: Any = None, **options: Any) -> forms.Form:
    form = forms.Form(data, files if data is not None else None, label_suffix="", **options)
    form.fields.update(fields)
    return form


class ManyFiles(forms.FileField):
    class Input(forms.FileInput):
        allow_multiple_selected = True

    widget = Input

    def clean(self, data: Any, initial: Any = None) -> dict[str, bytes]:
        """By name."""
        files = [super(ManyFiles, self).clean(each, initial) for each in data or [None]]
        named = {each.name: each.read() for each in files if each}
        if len(named) < len(list(filter(None, files))):
            raise forms.ValidationError("Two of the files have the same name.")
        return named


class PagedAdmin(ReadOnlyAdmin):
    """A read-only list, whose rows each open a page of our own."""

    add_page: Callable[[HttpRequest], HttpResponse] | None = None
    add_permissions: tuple[str, ...] = (roles.OPERATE,)  # any one will do

    def show(self, request: HttpRequest, row: Any) -> HttpResponse:
        raise NotImplementedError

    def change_view(self, request: HttpRequest, object_id: str, *args: Any, **kwargs: Any) -> HttpResponse:
        if not self.has_view_permission(request):
            raise PermissionDenied
        key = unquote(object_id)
        row = self.get_object(request, key) if key.isprintable() else None
        if row is None:
            raise Http404
        response = self.show(request, row)
        if isinstance(response, TemplateResponse) and response.context_data:
            response.context_data.update(opts=self.opts, original=row)
        return response

    def has_add_permission(self, request: HttpRequest) -> bool:
        return self.add_page is not None and any(map(request.user.has_perm, self.add_permissions))

    def add_view(self, request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponse:
        if self.add_page is None or not self.has_add_permission(request):
            raise PermissionDenied
        return self.add_page(request)
