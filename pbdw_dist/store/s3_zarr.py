"""A zarr store on S3 whose errors read like those of the store's other files."""

from collections.abc import AsyncIterator
from typing import Any

from zarr.storage import WrapperStore

from pbdw_dist.store.outages import explained_on_s3


class ExplainedStore(WrapperStore):
    url: str

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        with explained_on_s3(self.url):
            return await super().get(key, prototype, byte_range)

    async def list_dir(self, prefix: str) -> AsyncIterator[str]:
        with explained_on_s3(self.url):
            async for name in super().list_dir(prefix):
                yield name
