"""A study without its large arrays, as a NetCDF file."""

import json

from pbdw_dist.store.stored import StoredStudy
from pbdw_dist.study.variables import SUMMARY


def netcdf(stored: StoredStudy) -> bytes:
    """Attributes that NetCDF has no type for are written as JSON."""
    small = "spectrum", "truth_norm", "mean_error"
    names = [name for name in (*SUMMARY, *small) if name in stored.dataset]
    summaries = stored.dataset[names].compute().drop_encoding()
    for name, variable in summaries.variables.items():
        if variable.dtype.kind == "T":
            summaries[name] = variable.astype(object)
    summaries.attrs = {
        name: value if type(value) in (str, int, float) else json.dumps(value, ensure_ascii=False)
        for name, value in stored.attrs.items()
    }
    return bytes(summaries.to_netcdf(engine="h5netcdf"))
