"""From a store's path or URL to its files."""

from pathlib import Path

from pbdw_dist.errors import InputError
from pbdw_dist.store.files import Files, LocalFiles


def open_files(url: str) -> Files:
    if url.startswith("s3://"):
        from pbdw_dist.store.s3 import S3Files

        return S3Files(url)
    if "://" in url:
        raise InputError(f"A store is a folder or an s3:// URL, not {url!r}.")
    return LocalFiles(Path(url))
