"""PDFs for staff, who may also have those of drafts and of indices that are not public."""

from django.http import HttpRequest, HttpResponse

from apps.accounts import roles
from apps.desk.outside import downloads
from apps.desk.pages import base
from apps.indices import queries as indices


@base.needs(roles.READ)
def rulebook(request: HttpRequest, code: str) -> HttpResponse:
    return downloads.rulebook_pdf(request, indices.index(code))
