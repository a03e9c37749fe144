"""A store on S3, through obstore. Credentials and the endpoint come from the AWS_* variables."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from datetime import timedelta
from typing import Any

from pbdw_dist.errors import InputError
from pbdw_dist.store.files import StoreError

try:
    from obstore.exceptions import BaseError
    from obstore.store import S3Store
except ImportError:
    raise InputError(
        'An s3:// store needs obstore. Install this package with its extra: pip install ".[s3]".'
    ) from None


def _connect(url: str) -> S3Store:
    endpoints = (os.environ.get(f"AWS_ENDPOINT{suffix}", "") for suffix in ("", "_URL", "_URL_S3"))
    plain = any(endpoint.startswith("http://") for endpoint in endpoints)
    return S3Store.from_url(
        url,
        client_options={"allow_http": plain, "timeout": timedelta(minutes=5)},
        retry_config={"max_retries": 6, "retry_timeout": timedelta(seconds=30)},
    )


class S3Files:
    def __init__(self, url: str) -> None:
        self.url = url.rstrip("/")
        with self._explained():
            self._store = _connect(self.url)

    def read(self, key: str) -> bytes | None:
        with self._explained():
            try:
                return bytes(self._store.get(key).bytes())
            except FileNotFoundError:
                return None

    def write(self, key: str, data: bytes, durable: bool = False) -> None:
        with self._explained():
            self._store.put(key, data)

    def folders(self, key: str) -> list[str]:
        with self._explained():
            prefixes = self._store.list_with_delimiter(key)["common_prefixes"]
        return sorted(prefix.rpartition("/")[2] for prefix in prefixes)

    def size(self, key: str) -> int:
        with self._explained():
            return sum(entry["size"] for page in self._store.list(key) for entry in page)

    def delete(self, key: str) -> None:
        with self._explained():
            for page in self._store.list(key, chunk_size=1000):
                self._store.delete([entry["path"] for entry in page])

    def tidy(self, key: str) -> None:
        """An object appears only once it is whole, so a killed writer leaves none."""

    def zarr_store(self, key: str) -> Any:
        from zarr.storage import ObjectStore

        return ObjectStore(_connect(f"{self.url}/{key}"), read_only=True)

    @contextmanager
    def _explained(self) -> Iterator[None]:
        try:
            yield
        except (BaseError, OSError, ValueError) as error:
            raise StoreError(
                f"Cannot use {self.url}: {str(error).splitlines()[0]:.300}. Check that the bucket "
                "exists, and AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and "
                "AWS_ENDPOINT_URL."
            ) from None
