from django.contrib import admin
from django.urls import include, path

from apps.accounts import second_factor
from apps.api.views.monitoring import Metrics
from apps.daily import health
from apps.ledger.views import signed_heads

handler400 = "apps.desk.bodies.bad_request"
urlpatterns = [
    path("admin/second-factor/", second_factor.ask, name="second_factor"),
    path("admin/desk/", include("apps.desk.urls")),
    path("admin/", admin.site.urls),
    path("api/v1/", include("apps.api.urls")),
    path("healthz", health.alive, name="healthz"),
    path("readyz", health.ready, name="readyz"),
    path("signed-heads", signed_heads, name="signed_heads"),
    path("metrics", Metrics.as_view(), name="metrics"),
    path("", include("apps.desk.public")),
    path("", include("apps.desk.outside.downloads")),
]
