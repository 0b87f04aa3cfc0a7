"""The entry point."""

from typing import Self

import httpx

from mct_client._datasets import Datasets
from mct_client._fits import Fits
from mct_client._http import Session

CONNECT_SECONDS = 10


class Client:
    """A connection to one MCT server, with its `datasets` and its `fits`.

    `timeout` is how many seconds the server may stay silent on one request. A request that gets
    no answer, or finds the server busy, is sent up to `retries` more times. `transport` replaces
    httpx's own, for instance to trust another certificate authority.
    """

    def __init__(
        self,
        url: str = "http://127.0.0.1:8000",
        *,
        api_key: str | None = None,
        timeout: float = 600,
        retries: int = 4,
        transport: httpx.BaseTransport | None = None,
    ) -> None:
        if httpx.URL(url).scheme not in ("http", "https"):
            raise ValueError(f"The URL {url!r} must start with http:// or https://.")
        # Keys read from a file end in a newline, and httpx would quote the key in its complaint.
        key = (api_key or "").strip()
        if not key.isprintable():
            raise ValueError("The API key holds a line break or another control character.")
        self._http = httpx.Client(
            base_url=url,
            headers={b"Authorization": f"Bearer {key}".encode()} if key else None,
            timeout=httpx.Timeout(timeout, connect=min(timeout, CONNECT_SECONDS)),
            transport=transport,
        )
        session = Session(self._http, retries)
        self.datasets = Datasets(session)
        self.fits = Fits(session)

    def close(self) -> None:
        self._http.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.close()
