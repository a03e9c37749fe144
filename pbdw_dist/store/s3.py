"""A store on S3, through obstore. Credentials and the endpoint come from the AWS_* variables."""

import os
from collections.abc import Iterator, Sequence
from datetime import timedelta
from functools import partial
from typing import Any

from pbdw_dist.errors import InputError

try:
    from obstore.store import S3Store

    from pbdw_dist.store import outages
except ImportError:
    raise InputError(
        'An s3:// store needs obstore. Install this package with its extra: pip install ".[s3]".'
    ) from None

SILENCE_SECONDS = 45.0  # after which a request is made again, on a new connection


def _connect(url: str, retries: int, seconds: float) -> S3Store:
    endpoints = (os.environ.get(f"AWS_ENDPOINT{suffix}", "") for suffix in ("", "_URL", "_URL_S3"))
    plain = any(endpoint.startswith("http://") for endpoint in endpoints)
    with outages.explained_on_s3(url):
        return S3Store.from_url(
            url,
            client_options={
                "allow_http": plain,
                "timeout": timedelta(hours=1),  # for a whole object, which may be gigabytes
                "read_timeout": timedelta(seconds=SILENCE_SECONDS),
            },
            retry_config={"max_retries": retries, "retry_timeout": timedelta(seconds=seconds)},
        )


class S3Files:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        # One quick repeat saves a large upload from starting again for one of its parts.
        self._store = _connect(self.url, retries=1, seconds=10)
        self._request = outages.Patience(self.url).request

    def read(self, key: str) -> bytes | None:
        def get() -> bytes | None:
            try:
                return bytes(self._store.get(key).bytes())
            except FileNotFoundError as error:
                if "<Code>NoSuchBucket" in str(error):
                    raise
                return None

        return self._request(get)

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        self._request(lambda: self._store.put(key, data))

    def folders(self, key: str) -> list[str]:
        prefixes = self._request(lambda: self._store.list_with_delimiter(key))["common_prefixes"]
        return sorted(prefix.rpartition("/")[2] for prefix in prefixes)

    def size(self, key: str) -> int:
        return sum(entry["size"] for page in self._pages(key) for entry in page)

    def delete(self, key: str) -> None:
        for page in self._pages(key):
            self._request(partial(self._store.delete, [entry["path"] for entry in page]))

    def tidy(self, key: str) -> None:
        """An object appears only once it is whole, so a killed writer leaves none."""

    def zarr_store(self, key: str) -> Any:
        """zarr awaits its requests in a thread of its own, so obstore's retries block nothing."""
        from zarr.storage import ObjectStore

        from pbdw_dist.store.s3_zarr import ExplainedStore

        objects = _connect(f"{self.url}/{key}", retries=1000, seconds=outages.PATIENCE_SECONDS)
        store = ExplainedStore(ObjectStore(objects, read_only=True))
        store.url = self.url
        return store

    def _pages(self, key: str) -> Iterator[Sequence[Any]]:
        """A listing that breaks goes on after its last page."""
        listing, last = None, None

        def next_page() -> Sequence[Any]:
            nonlocal listing
            going, listing = listing or self._store.list(key, offset=last, chunk_size=1000), None
            page = next(going, [])
            listing = going
            return page

        while page := self._request(next_page):
            last = page[-1]["path"]
            yield page
