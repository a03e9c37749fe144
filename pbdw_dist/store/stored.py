"""A study in a store, opened for reading."""

from functools import cached_property, lru_cache
from typing import TYPE_CHECKING, Any, TypeVar

import numpy as np

from pbdw_dist.compute.sites import SensorList, Sites
from pbdw_dist.errors import DamagedError, InputError
from pbdw_dist.space.space import Space
from pbdw_dist.store.checksums import unpack
from pbdw_dist.store.files import Files
from pbdw_dist.store.header import header_damage, read_header
from pbdw_dist.study.identity import REVISION
from pbdw_dist.study.model import Study
from pbdw_dist.study.plan import Plan, Tiling
from pbdw_dist.study.variables import block_variables, summary_variables

if TYPE_CHECKING:
    import xarray

T = TypeVar("T")
SPACE_FILE = "work/space.npz"
SITES_FILE = "work/sites.npz"


class StoredStudy:
    """Opening and charting a study never runs code that it holds."""

    def __init__(self, files: Files, folder: str) -> None:
        self.files, self.folder = files, folder
        self.id = folder.rpartition("/")[2]
        if (header := read_header(files, folder)) is None:
            raise InputError(f"There is no study {self.id!r}. `pbdw status` lists them.")
        self.attrs: dict[str, Any] = header

    @property
    def path(self) -> str:
        return f"{self.files.url}/{self.folder}"

    @property
    def is_outdated(self) -> bool:
        return self.attrs["revision"] < REVISION

    @cached_property
    def study(self) -> Study:
        try:
            return Study.model_validate(self.attrs["study"] | {"title": self.attrs["title"]})
        except ValueError:
            raise header_damage(self.id) from None

    @cached_property
    def plan(self) -> Plan:
        try:
            return Plan(
                self.study, Tiling(**self.attrs["tiling"]), self.attrs["format_version"] == 1
            )
        except (TypeError, ArithmeticError):
            raise header_damage(self.id) from None

    @cached_property
    def dataset(self) -> "xarray.Dataset":
        """Lazy and uncached, so that each read of a running study sees its latest chunks."""
        from pbdw_dist.store.checked import open_checked

        done = self.attrs["state"] == "done"
        required = [*block_variables(self.plan), *summary_variables(self.plan)] if done else []
        return open_checked(self.files.zarr_store(self.folder), required, self.damage)

    @property
    def space(self) -> Space:
        return _space_of(self)

    @cached_property
    def sites(self) -> Sites:
        return self.study.sites(self.record(SITES_FILE, dict[str, SensorList]))

    def check_settings(self) -> None:
        """The id is a hash of the settings, and so their checksum, within one revision."""
        if self.plan.study.id != self.attrs["id"]:
            raise header_damage(self.id)

    def check_runnable(self) -> None:
        if self.attrs["revision"] != REVISION:
            raise InputError(
                f"{self.id} was computed by another revision of the numerics, and new blocks would "
                "not match it. It still opens. Run its file again for a new study."
            )
        self.check_settings()

    def damage(self, key: str) -> DamagedError:
        return DamagedError(
            f"{key} of {self.id} is damaged or missing. `pbdw resume {self.id}` repairs it."
        )

    def record(self, key: str, kind: type[T]) -> T:
        if (record := unpack(kind, self.files.read(f"{self.folder}/{key}"))) is None:
            raise self.damage(key)
        return record


@lru_cache(2)
def _space_of(stored: StoredStudy) -> Space:
    """Kept apart from the studies, since a dashboard has many open and shows few."""
    return Space.from_arrays(stored.record(SPACE_FILE, dict[str, np.ndarray]))
