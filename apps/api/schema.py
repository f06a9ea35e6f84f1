"""What drf-spectacular cannot see by itself: the query serializers, the errors, CSV, and our tokens."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension, OpenApiSerializerFieldExtension
from drf_spectacular.openapi import AutoSchema

from apps.api import contents
from apps.api.serializers import ErrorSerializer

_ERRORS = {
    "400": "The request is malformed.",
    "401": "The token is missing, unknown, revoked or expired.",
    "403": "The token's role does not allow this.",
    "404": "There is no such thing, or none that the token may see.",
    "406": "It cannot be had as the type in Accept.",
    "409": "The idempotency key was used for another request.",
    "413": "The body is too large.",
    "415": "The body is of the wrong type.",
    "422": "The request is well formed, but is refused.",
    "429": "The token's rate limit is used up; see Retry-After.",
    "503": "It cannot be answered at present.",
}


class Schema(AutoSchema):
    def get_override_parameters(self) -> list[Any]:
        query = getattr(self.view, "query_class", None) if self.method == "GET" else None
        return [*super().get_override_parameters(), *([query] if query else [])]

    def get_operation(self, *args: Any, **kwargs: Any) -> Any:
        operation = super().get_operation(*args, **kwargs)
        if operation:
            error = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
            for response in operation["responses"].values():
                if "text/csv" in response.get("content", {}):
                    response["content"]["text/csv"] = {"schema": {"type": "string"}}
            for status, description in _ERRORS.items():
                if self.method != "GET" or status not in ("409", "413", "415"):
                    operation["responses"][status] = {"description": description, "content": error}
            if self.method == "GET":
                operation["responses"]["304"] = {"description": "It has not changed since the ETag in If-None-Match."}
        return operation


class EventContent(OpenApiSerializerFieldExtension):  # type: ignore[no-untyped-call]
    target_class = "apps.api.serializers.Content"

    def map_serializer_field(self, auto_schema: Any, direction: Any) -> dict[str, Any]:
        shapes = {name: auto_schema.resolve_serializer(shape, direction) for name, shape in contents.BY_TYPE.items()}
        listed = "\n".join(f"- `{name}`: {shape.name}" for name, shape in shapes.items())
        recorded = {"type": "object", "additionalProperties": {}, "description": "An event as the ledger has it."}
        return {
            "description": f"Readers and operators get the ledger's own. A consumer gets, by `type`:\n\n{listed}",
            "anyOf": [*(shape.ref for shape in shapes.values()), recorded],
        }


class Bearer(OpenApiAuthenticationExtension):  # type: ignore[no-untyped-call]
    target_class = "apps.api.authentication.TokenAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: Any) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}
