"""Bytes followed by their CRC-32C, as zarr's `crc32c` codec has them, and records kept that way.

A record is a dataclass of arrays, numbers, lists and further dataclasses, saved as an .npz file.
"""

import dataclasses
import io
import typing
from collections.abc import Iterator
from typing import Any, TypeVar

import google_crc32c
import numpy as np

T = TypeVar("T")


def with_checksum(data: bytes) -> bytes:
    return data + google_crc32c.value(data).to_bytes(4, "little")


def verified(stored: bytes | None) -> bytes | None:
    """The bytes, or None if they are missing, truncated or changed."""
    if stored is None or len(stored) <= 4:
        return None
    data = stored[:-4]
    return data if google_crc32c.value(data).to_bytes(4, "little") == stored[-4:] else None


def pack(record: Any) -> bytes:
    buffer = io.BytesIO()
    np.savez(buffer, allow_pickle=False, **dict(_leaves(record, "record")))
    return with_checksum(buffer.getvalue())


def unpack(kind: type[T], stored: bytes | None) -> T | None:
    if (data := verified(stored)) is None:
        return None
    with np.load(io.BytesIO(data)) as arrays:
        return _build(kind, dict(arrays), "record")


def _leaves(value: Any, path: str) -> Iterator[tuple[str, Any]]:
    if dataclasses.is_dataclass(value):
        value = {field.name: getattr(value, field.name) for field in dataclasses.fields(value)}
    if isinstance(value, list):
        value = dict(enumerate(value))
    if isinstance(value, dict):
        for name, inner in value.items():
            yield from _leaves(inner, f"{path}/{name}")
    else:
        yield path, value


def _build(kind: Any, arrays: dict[str, np.ndarray], path: str) -> Any:
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        return kind(
            **{name: _build(hint, arrays, f"{path}/{name}") for name, hint in hints.items()}
        )
    if (container := typing.get_origin(kind)) in (list, dict):
        below = (key.removeprefix(f"{path}/") for key in arrays if key.startswith(f"{path}/"))
        names = dict.fromkeys(key.partition("/")[0] for key in below)
        items = {
            name: _build(typing.get_args(kind)[-1], arrays, f"{path}/{name}") for name in names
        }
        return items if container is dict else list(items.values())
    return arrays[path] if kind is np.ndarray else arrays[path].item()
