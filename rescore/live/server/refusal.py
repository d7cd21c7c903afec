"""Turning a request away, in a form that its client can show."""

from __future__ import annotations

from http import HTTPStatus

from aiohttp import web

from rescore.errors import RescoreError

_TYPES = {401: "authentication_error", 403: "permission_error", 404: "not_found_error"}


class Refusal(RescoreError):
    """An error with its HTTP status, and the form's field that is at fault, if one is."""

    def __init__(self, status: int, cause: str, field: str | None = None) -> None:
        super().__init__(cause)
        self.status, self.field = status, field

    def to_dict(self) -> dict[str, object]:
        """As OpenAI's API gives an error."""
        kind = "server_error" if self.status >= 500 else "invalid_request_error"
        error = {"message": str(self), "type": _TYPES.get(self.status, kind), "param": self.field}
        return {"error": error | {"code": None}}

    def response(self, request: web.Request) -> web.Response:
        """JSON on the routes of OpenAI's API, and a line of text on the others."""
        if request.path.startswith("/v1/"):
            response = web.json_response(self.to_dict(), status=self.status)
        else:
            response = web.Response(status=self.status, text=f"{self}\n")
        if self.status == HTTPStatus.UNAUTHORIZED:
            response.headers["WWW-Authenticate"] = "Bearer"
        elif self.status == HTTPStatus.SERVICE_UNAVAILABLE:
            response.headers["Retry-After"] = "1"
        return response
