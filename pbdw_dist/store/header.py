"""A study's attributes, read and written as plain JSON so that listing needs no heavy import."""

import json
from datetime import datetime
from typing import Any

from pbdw_dist.errors import DamagedError, InputError
from pbdw_dist.store.files import Files

FORMAT_VERSION = 2
_STATES = ("queued", "running", "interrupted", "cancelled", "failed", "done")
_KINDS: dict[str, Any] = {
    **dict.fromkeys(("id", "name", "title", "family", "cache"), str),
    **dict.fromkeys(("revision", "done", "total", "estimates", "bytes"), int),
    "seconds": (int, float),
    "tiling": dict,
    "notes": list,
}


def group_document(attributes: dict[str, Any]) -> bytes:
    group = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return json.dumps(group, allow_nan=False).encode()


def read_header(files: Files, folder: str) -> dict[str, Any] | None:
    """None if there is no study there."""
    if (data := files.read(f"{folder}/zarr.json")) is None:
        return None
    name = folder.rpartition("/")[2]
    try:
        attributes = json.loads(data)["attributes"]
        if not (newer := attributes["format_version"] > FORMAT_VERSION):
            _check(attributes)
    except (ValueError, LookupError, TypeError):
        raise header_damage(name) from None
    if newer:
        raise InputError(
            f"{name} has store format {attributes['format_version']}, newer than the format "
            f"{FORMAT_VERSION} that this release reads. Upgrade pbdw-dist to open it."
        )
    return attributes


def header_damage(name: str) -> DamagedError:
    return DamagedError(
        f"{name}/zarr.json does not describe a study. If it is damaged, run the study's file "
        "again, which keeps finished blocks."
    )


def _check(attributes: dict[str, Any]) -> None:
    """JSON has no checksum, so look at all that a list of studies relies on."""
    datetime.fromisoformat(attributes["provenance"]["created"])
    if not (
        all(isinstance(attributes[key], kind) for key, kind in _KINDS.items())
        and isinstance(attributes["study"]["problem"]["kind"], str)
        and attributes["state"] in _STATES
    ):
        raise ValueError


def update_header(files: Files, folder: str, **changes: Any) -> None:
    if (attributes := read_header(files, folder)) is not None:
        files.write(f"{folder}/zarr.json", group_document(attributes | changes), durable=True)
