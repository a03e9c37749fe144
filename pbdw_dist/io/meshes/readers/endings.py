"""Signs that a file is cut short, in formats that have no closing mark."""

import re
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError
from pbdw_dist.io.meshes.pieces import SavedMesh
from pbdw_dist.io.remarks import remark


def cut_short(path: Path, sign: str) -> InputError:
    return InputError(f"{path} is cut short: {sign}. Export or copy it again.")


def check_last_number(path: Path) -> bool:
    """Whether text ends in white space. If not, its last number may have lost digits."""
    tail = tail_of(path)
    if tail[-1:].isspace():
        return True
    *before, last = tail.split()[-7:]
    if before and len(last) + 1 < min(map(len, before)):
        raise InputError(
            f"{path} may be cut short: it stops at {last.decode(errors='replace')!r}, which is "
            "shorter than the numbers before. If it is whole, add a line break at its end."
        )
    remark(f"{path} has no line break at its end. Check that its last number is whole.")
    return False


def require_last_cells(path: Path, mesh: SavedMesh) -> None:
    """A format without counts or a closing mark shows a cut only by nodes that no cell uses."""
    used = np.zeros(len(mesh.points), bool)
    for group in mesh.groups:
        used[group.nodes] = True
    if used.all() or not used.any():
        return
    tail = tail_of(path)
    sign = f"{np.count_nonzero(~used)} of its {len(used)} nodes are in no cell"
    if re.fullmatch(rb"f?[\d\s,/-]*", tail.rstrip().rpartition(b"\n")[2]) and (
        path.suffix.lower() == ".obj" or not tail.endswith(b"\n") or used.mean() < 0.9
    ):
        raise InputError(
            f"{path} may be cut short: {sign}, and it ends among its cells. Export it again. If "
            "it is whole, add a comment as its last line."
        )
    remark(f"{path}: {sign}, so they are no part of the domain.")


def check_last_cell(path: Path, mesh: SavedMesh) -> None:
    """Without a line break after it, the last cell may have lost digits or corners."""
    if tail_of(path).endswith((b"\n", b"\r")):
        return
    sizes, count = np.zeros(mesh.cell_total), np.zeros(mesh.cell_total)
    for _, nodes, origins in mesh.groups:
        sizes[origins] = np.ptp(mesh.points[nodes], axis=1).max(axis=1) if nodes.size else 0
        count[origins] = nodes.shape[1]
    if len(sizes) > 1 and (count[-1] < count[:-1].min() or sizes[-1] > 1.5 * sizes[:-1].max()):
        raise cut_short(path, "it ends within its last cell")
    remark(f"{path} has no line break at its end. Check that its last cell is whole.")


def tail_of(path: Path) -> bytes:
    with path.open("rb") as stream:
        stream.seek(max(0, path.stat().st_size - 4096))
        return stream.read()
