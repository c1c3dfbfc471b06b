"""Calls the endpoints of the stage's `allow.http`.

The host adds the endpoint's secret headers, keeps to its rate, and retries what may
pass. A call may be repeated after a crash.
"""

from __future__ import annotations

import json
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import Any

from . import _wit as wit
from ._errors import PluginError
from ._values import to_bytes

__all__ = [
    "Denied",
    "Failure",
    "Request",
    "Response",
    "TooLarge",
    "Unavailable",
    "send",
    "send_all",
]


@dataclass
class Request:
    """A request to a granted endpoint. `path` is under its URL, and may have a query."""

    endpoint: str
    path: str
    method: str = "GET"
    headers: dict[str, str] = field(default_factory=dict)
    body: bytes = b""

    @staticmethod
    def post_json(endpoint: str, path: str, body: object) -> Request:
        """A `POST` request with a JSON body."""
        headers = {"content-type": "application/json"}
        text = json.dumps(body, allow_nan=False, separators=(",", ":"))
        return Request(endpoint, path, "POST", headers, text.encode())


@dataclass
class Response:
    """A reply, whatever its status."""

    status: int
    headers: dict[str, str]
    """Names are in lower case. The values of a repeated one are joined by commas."""
    body: bytes

    def text(self) -> str:
        return self.body.decode(errors="replace")

    def json(self) -> Any:
        return json.loads(self.body)


class Failure(PluginError):
    """Why there is no reply. Unless it is caught, it stops the pipeline."""


class Denied(Failure):
    """The request is not granted or not well formed. Sending it again will not help."""


class Unavailable(Failure):
    """No reply came, even after retries."""


class TooLarge(Failure):
    """The reply is over the size limit."""


def send(request: Request) -> Response:
    """Sends one request, and raises a `Failure` if there is no reply."""
    (reply,) = send_all([request])
    if isinstance(reply, Failure):
        raise reply
    return reply


def send_all(requests: Iterable[Request]) -> list[Response | Failure]:
    """Sends requests at the same time, and answers them in order."""
    return [*map(_lift, wit.http.send([*map(_lower, requests)]))]


def _lower(request: Request) -> wit.http.Request:
    headers = [(name, str(value)) for name, value in request.headers.items()]
    body = to_bytes(request.body)
    return wit.http.Request(
        request.endpoint, request.method, request.path, headers, body
    )


def _lift(reply: Any) -> Response | Failure:
    found = reply.value
    if isinstance(found, wit.http.Error_Denied):
        return Denied(found.value)
    if isinstance(found, wit.http.Error_TooLarge):
        return TooLarge(found.value)
    if isinstance(reply, wit.Err):
        return Unavailable(found.value)
    headers: dict[str, str] = {}
    for name, value in found.headers:
        headers[name] = f"{headers[name]}, {value}" if name in headers else value
    return Response(found.status, headers, found.body)
