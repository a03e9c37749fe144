"""Write a chart, its numbers, a study's summaries or a whole study to a file."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from pbdw_dist.charts import paper
from pbdw_dist.charts.grammar.parameters import Query, last, parse_query
from pbdw_dist.charts.queries import exact_selection, named_chart
from pbdw_dist.charts.summaries import netcdf
from pbdw_dist.errors import InputError
from pbdw_dist.io.tables.table import inert
from pbdw_dist.store.stored import StoredStudy

MEDIA_TYPES = {
    "html": "text/html; charset=utf-8",
    "svg": "image/svg+xml",
    "pdf": "application/pdf",
    "png": "image/png",
    "csv": "text/csv; charset=utf-8",
    "nc": "application/x-netcdf",
}


def export(studies: Sequence[StoredStudy], query: str, out: Path) -> None:
    """Write what a query string such as `view=stability&chart=beta&N=4` shows.

    The extension of `out` names the format. Where a page would fall back, this refuses.
    """
    content = export_bytes(studies, parse_query(query), out.suffix.lower().removeprefix("."))
    try:
        out.write_bytes(content)
    except OSError as error:
        raise InputError(f"Cannot write {out}: {error.strerror}.") from None


def export_bytes(studies: Sequence[StoredStudy], query: Query, format: str) -> bytes:
    if format not in MEDIA_TYPES:
        raise InputError(f"There is no format {format!r}. Choose from {', '.join(MEDIA_TYPES)}.")
    if not studies:
        raise InputError("Name a study to export.")
    if format == "nc":
        if len(studies) > 1:
            raise InputError("A NetCDF file holds one study. Export them one at a time.")
        return netcdf(studies[0])
    selection = exact_selection(studies, query)
    if format == "html":
        from pbdw_dashboard.render.offline import offline_page  # Bokeh is slow to import

        return offline_page(selection, query).encode()
    chart = named_chart(selection, last(query, "chart"))
    return _csv(chart.table) if format == "csv" else paper.render(chart, format)


def _csv(table: pd.DataFrame) -> bytes:
    words = table.select_dtypes(exclude=["number", "bool"])
    guarded = {name: words[name].map(lambda cell: inert(str(cell))) for name in words}
    return table.assign(**guarded).to_csv(index=False, lineterminator="\n").encode()
