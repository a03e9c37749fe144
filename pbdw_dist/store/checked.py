"""A study as an xarray dataset whose damaged chunks raise a clear error instead of giving data."""

from typing import TYPE_CHECKING, Any

import xarray
from zarr.storage import WrapperStore

from pbdw_dist.errors import PbdwError
from pbdw_dist.store.sealed import unseal
from pbdw_dist.study.variables import SUMMARY, block_variables

if TYPE_CHECKING:
    from pbdw_dist.store.stored import StoredStudy


class _Checked(WrapperStore):
    study: "StoredStudy"

    async def get(self, key: str, prototype: Any, byte_range: Any = None) -> Any:
        found = await super().get(key, prototype, byte_range)
        if "/c/" in key and byte_range is None:
            # A finished study has every chunk, so there a missing one is lost, not pending.
            pending = found is None and self.study.attrs["state"] != "done"
            if not pending and unseal(None if found is None else found.to_bytes()) is None:
                raise self.study.damage(key)
        return found


def open_checked(study: "StoredStudy") -> xarray.Dataset:
    store = _Checked(study.files.zarr_store(study.folder))
    store.study = study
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
        raise study.damage("The metadata") from error
    if study.attrs["state"] == "done":
        for name in (*block_variables(study.plan), *SUMMARY):
            if name not in dataset:
                raise study.damage(f"{name}/zarr.json")
    return dataset
