"""A cluster file: a Dask cluster class, its options, and its size or adaptive range."""

from pathlib import Path
from typing import Annotated, Any

from pydantic import Field, create_model

from pbdw_dist.errors import InputError
from pbdw_dist.io.text import read_text
from pbdw_dist.study.document import parse_toml
from pbdw_dist.study.schema import Keys, validate


class Adapt(Keys):
    minimum: Annotated[int, Field(ge=0)] = 0
    maximum: Annotated[int, Field(ge=1)]


_FIELDS: dict[str, Any] = {
    "class": (str, ...),
    "workers": (Annotated[int, Field(ge=1)] | None, None),
    "adapt": (Adapt | None, None),
    "options": (dict[str, Any], {}),
}
_ClusterFile = create_model("ClusterFile", __base__=Keys, **_FIELDS)


def read_cluster_file(path: Path) -> Any:
    text = read_text(path)
    try:
        spec: Any = validate(_ClusterFile, parse_toml(text))
        if spec.workers and spec.adapt:
            raise InputError("Give either `workers` or `adapt`.", "workers")
        if spec.adapt and spec.adapt.minimum > spec.adapt.maximum:
            raise InputError("The minimum is above the maximum. Swap them.", "adapt")
    except InputError as error:
        raise InputError(f"{path.name}: {error.with_key()}") from None
    return spec
