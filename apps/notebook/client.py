"""The REST API, as DataFrames."""

import time
from collections.abc import Iterable, Iterator, Sequence
from datetime import datetime
from typing import Any, Self
from urllib.parse import parse_qsl, quote, urlsplit

import pandas as pd
import requests
from requests.adapters import HTTPAdapter
from urllib3.util import Retry

from apps.engine.errors import Refusal
from apps.notebook.conversions import Day, as_day, frame, warn

Moment = datetime | str  # with an offset
Names = str | Iterable[str]  # one, or several
Row = dict[str, Any]

_PASSING = (429, 502, 503, 504)  # statuses that are worth another try; a 429 says how long to wait
_MOST_CODES = 100  # in one request, so that its address stays short
_LEVEL = (
    "date",
    "index",
    "level",
    "divisor",
    "stale",
    "back_tested",
    "taken_over",
    "restated",
    "previous_level",
    "correction_pending",
    "event",
)
_CONSTITUENT = (
    "date",
    "index",
    "security",
    "name",
    "isin",
    "shares",
    "price",
    "weight",
    "currency",
    "fx",
    "stale",
    "bucket",
)
_INDEX = (
    *("code", "name", "status", "last_date", "last_level", "correction_pending", "description", "currency"),
    *("formula", "return_type", "underlying", "start_date", "live_date", "final_date"),
)
_ANNOUNCEMENT = ("number", "kind", "indices", "title", "body", "effective_date", "retracted", "published_at")
_EVENT = ("position", "type", "stream", "recorded_at", "hash", "content")
_PENDING = "a correction is open on what was asked for, so published figures may yet be restated"


class ApiError(Refusal):
    """The server refused, in its own words; or, with no `status`, it could not be reached."""

    def __init__(self, message: str, status: int | None = None) -> None:
        super().__init__(message)
        self.status = status


class Client:
    """`url` is the server's, such as https://indices.example.org. Figures are floats unless `decimals` are asked for."""

    def __init__(self, url: str, token: str, *, decimals: bool = False, timeout: float = 60, retries: int = 6) -> None:
        if not str(url).lower().startswith(("http://", "https://")):  # it is not quoted, as it may be the token
            raise ValueError("the url should begin with https:// or http://, and comes before the token")
        if not isinstance(token, str):
            raise TypeError(f"the token should be text, not {type(token).__name__}")
        self._base = url.rstrip("/").removesuffix("/api/v1") + "/api/v1/"
        self._token, self._decimals, self._timeout = token.strip(), decimals, timeout
        if not (self._token.isascii() and self._token.isprintable()):
            raise ValueError("the token has characters that no token has")
        again = Retry(total=retries, status_forcelist=_PASSING, backoff_factor=0.5, raise_on_status=False)
        self._session = requests.Session()
        self._session.auth = self._signed
        for scheme in ("http://", "https://"):
            self._session.mount(scheme, HTTPAdapter(max_retries=again))

    def __repr__(self) -> str:
        return f"<Client of {self._base}>"

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *exception: object) -> None:
        self._session.close()

    def indices(self, *, as_known_at: Moment | None = None) -> pd.DataFrame:
        """By code: those that the token may see."""
        rows, _ = self._rows("indices/", as_known_at=as_known_at)
        return self._frame(_INDEX, rows).set_index("code")

    def levels(
        self,
        codes: Names,
        start: Day | None = None,
        end: Day | None = None,
        *,
        as_known_at: Moment | None = None,
    ) -> pd.DataFrame:
        """Closing levels by date, with a row for each index. Both days are included."""
        wanted = _names(codes)
        rows, is_pending = list[Row](), False
        for first in range(0, len(wanted), _MOST_CODES):
            some = ",".join(wanted[first : first + _MOST_CODES])
            found, has_a_case = self._rows("levels/", indices=some, as_known_at=as_known_at, **_period(start, end))
            rows += ({**row, "stale": " ".join(row["stale"])} for row in found)
            is_pending |= has_a_case
        warn([_PENDING] * is_pending)
        return self._frame(_LEVEL, sorted(rows, key=lambda row: (row["date"], row["index"]))).set_index("date")

    def constituents(
        self, code: str, start: Day | None = None, end: Day | None = None, *, as_known_at: Moment | None = None
    ) -> pd.DataFrame:
        """At each close from `start` to `end`. With no `end`, at that one close; with neither, at the last."""
        index = f"indices/{quote(code, safe='')}/"
        if start is None:
            start = end or self._get(f"{index}levels/latest/", {"as_known_at": as_known_at})[0]["date"]
        rows, is_pending = self._rows(
            f"{index}constituents/history/", as_known_at=as_known_at, **_period(start, end or start)
        )
        warn([_PENDING] * is_pending)
        return self._frame(_CONSTITUENT, rows)

    def announcements(self, code: str | None = None, *, as_known_at: Moment | None = None) -> pd.DataFrame:
        rows, _ = self._rows("announcements/", index=code, as_known_at=as_known_at)
        return self._frame(_ANNOUNCEMENT, rows)

    def events(self, after: int = 0, **filters: Names | None) -> pd.DataFrame:
        """The feed so far. The frame's `attrs["position"]` is what to give as `after` next time."""
        wanted = _joined(filters)
        page = self._events_after(after, wanted)
        rows = list(page["results"])
        while page["has_more"]:
            page = self._events_after(page["position"], wanted)
            rows += page["results"]
        found = self._frame(_EVENT, rows)
        found.attrs["position"] = page["position"]
        return found

    def follow(self, after: int = 0, *, every: float = 5, **filters: Names | None) -> Iterator[Row]:
        """Each event after a position, in order, for ever. When there is none, it asks again `every` so many seconds."""
        wanted = _joined(filters)
        while True:
            page = self._events_after(after, wanted)
            yield from page["results"]
            after = page["position"]
            if not page["has_more"]:
                time.sleep(every)

    def _events_after(self, position: int, filters: dict[str, str]) -> Any:
        return self._get("events/", {"after": position, "limit": 1000, **filters})[0]

    def _frame(self, first_columns: Sequence[str], rows: Sequence[Row]) -> pd.DataFrame:
        """With whatever other keys the server gives, too."""
        columns = list(dict.fromkeys([*first_columns, *(key for row in rows for key in row)]))
        return frame(columns, ([row.get(name) for name in columns] for row in rows), decimals=self._decimals)

    def _rows(self, route: str, **query: Any) -> tuple[list[Row], bool]:
        """Of every page, with whether a correction is open. Only the query of `next` is used: the token goes nowhere else."""
        rows, is_pending = [], False
        while True:
            page, has_a_case = self._get(route, query)
            rows += page["results"]
            is_pending |= has_a_case
            if not page.get("next"):
                return rows, is_pending
            query = dict(parse_qsl(urlsplit(page["next"]).query))

    def _get(self, route: str, query: dict[str, Any]) -> tuple[Any, bool]:
        url = self._base + route
        sent = {name: value.isoformat() if isinstance(value, datetime) else value for name, value in query.items()}
        try:
            response = self._session.get(url, params=sent, timeout=self._timeout, allow_redirects=False)
        except requests.RequestException as error:
            raise ApiError(f"{url} cannot be reached: {error}") from None
        try:
            body = response.json()
        except ValueError:
            moved = f"; it has moved to {response.headers['Location']}" if response.is_redirect else ""
            raise ApiError(
                f"{url} answers {response.status_code}, and not as the API does{moved}", response.status_code
            ) from None
        if response.status_code != requests.codes.ok:
            faults = body.get("faults") or [body.get("detail")] if isinstance(body, dict) else [body]
            raise ApiError("\n".join(map(str, faults)), response.status_code)
        return body, response.headers.get("Correction-Pending") == "true"

    def _signed(self, request: requests.PreparedRequest) -> requests.PreparedRequest:
        request.headers["Authorization"] = f"Bearer {self._token}"
        return request


def _names(given: Names) -> list[str]:
    return [given] if isinstance(given, str) else list(dict.fromkeys(map(str, given)))


def _joined(filters: dict[str, Names | None]) -> dict[str, str]:
    return {name: ",".join(_names(given)) for name, given in filters.items() if given is not None}


def _period(start: Day | None, end: Day | None) -> dict[str, Any]:
    return {"from": as_day(start, "start"), "to": as_day(end, "end")}
