"""A study as an xarray dataset whose damaged chunks raise a clear error instead of giving data."""

from collections.abc import Callable, Sequence
from typing import Any

import xarray
from zarr.storage import WrapperStore

from pbdw_dist.errors import DamagedError, PbdwError
from pbdw_dist.store.checksums import verified


class _Checked(WrapperStore):
    finished: bool
    damage: Callable[[str], DamagedError]

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        if "/c/" in key and byte_range is None:
            # A finished study has every chunk, so there a missing one is lost, not pending.
            pending = found is None and not self.finished
            if not pending and verified(None if found is None else found.to_bytes()) is None:
                raise self.damage(key)
        return found


def open_checked(
    group: Any, required: Sequence[str], damage: Callable[[str], DamagedError]
) -> xarray.Dataset:
    """`required` names the variables of a finished study, and is empty for any other."""
    store = _Checked(group)
    store.finished, store.damage = bool(required), damage
    try:
        dataset = xarray.open_dataset(
            store,  # type: ignore[arg-type]
            engine="zarr",
            zarr_format=3,
            consolidated=False,
            chunks=None,
            cache=False,
        )
    except PbdwError:
        raise
    except (ValueError, LookupError, TypeError) as error:
        raise damage("The metadata") from error
    for name in required:
        if name not in dataset:
            raise damage(f"{name}/zarr.json")
    return dataset
