from typing import Any

from rest_framework.renderers import BaseRenderer, JSONRenderer

from apps.console.output import Table
from apps.governance.packs import as_csv


class CsvRenderer(BaseRenderer):
    """A list's rows. The next page is in the Link header, and an error is JSON as ever."""

    media_type, format, charset = "text/csv", "csv", "utf-8"

    def render(self, data: Any, accepted_media_type: str | None = None, renderer_context: Any = None) -> bytes:
        response, view = renderer_context["response"], renderer_context["view"]
        if response.status_code >= 400:
            response["Content-Type"] = "application/json"
            return JSONRenderer().render(data)
        if following := data.get("next"):
            response["Link"] = f'<{following}>; rel="next"'
        columns, rows = view.columns, data[view.rows_key] if view.rows_key else [data]
        return as_csv(Table(columns, ([_flat(row.get(name)) for name in columns] for row in rows)))


def _flat(value: Any) -> Any:
    return " ".join(map(str, value)) if isinstance(value, list) else value
