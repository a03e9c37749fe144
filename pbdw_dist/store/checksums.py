"""Bytes followed by their CRC-32C, as zarr's `crc32c` codec has them, and records kept that way.

A record is a dataclass of arrays, numbers, lists and further dataclasses, saved as an .npz file
under the names of its fields. A field that is None, or that an earlier release lacked, is absent.
"""

import dataclasses
import io
import typing
from collections.abc import Iterator
from types import UnionType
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
    elif value is not None:
        yield path, value


def _build(kind: Any, arrays: dict[str, np.ndarray], path: str) -> Any:
    if dataclasses.is_dataclass(kind) and isinstance(kind, type):
        hints = typing.get_type_hints(kind)
        optional = {f.name for f in dataclasses.fields(kind) if _has_default(f)}
        stored = {key.removeprefix(f"{path}/").partition("/")[0] for key in arrays}
        names = hints.keys() - (optional - stored)
        return kind(**{name: _build(hints[name], arrays, f"{path}/{name}") for name in names})
    if isinstance(kind, UnionType):
        return _build(typing.get_args(kind)[0], arrays, path)
    if (container := typing.get_origin(kind)) in (list, dict):
        below = (key.removeprefix(f"{path}/") for key in arrays if key.startswith(f"{path}/"))
        keys = dict.fromkeys(key.partition("/")[0] for key in below)
        items = {name: _build(typing.get_args(kind)[-1], arrays, f"{path}/{name}") for name in keys}
        return items if container is dict else list(items.values())
    return arrays[path] if kind is np.ndarray else arrays[path].item()


def _has_default(field: dataclasses.Field[Any]) -> bool:
    return field.default is not dataclasses.MISSING or callable(field.default_factory)
