"""Snapshots from files and cases that carry their own mesh."""

from collections.abc import Callable
from functools import lru_cache
from pathlib import Path

import numpy as np

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.io.meshes.formats import read_steps
from pbdw_dist.io.meshes.mesh import Mesh, assemble_mesh
from pbdw_dist.io.meshes.pieces import BOOKKEEPING, Piece, SavedField, SavedMesh, TimeStep
from pbdw_dist.io.remarks import remark
from pbdw_dist.io.snapshots.renumbering import rows_for
from pbdw_dist.io.snapshots.stacks import At, Stack, choose_field

_COMPLEX_NAMES = (("{}_real", "{}_imag"), ("real_{}", "imag_{}"))
_MOST_COMPONENTS = 9


class _MeshFile:
    """A file's steps, of which only the latest is kept in memory, read in the study's order."""

    def __init__(self, path: Path, mesh: Mesh) -> None:
        self.path, self.mesh, self.steps = path, mesh, read_steps(path)
        self.piece: Callable[[TimeStep], Piece] = lru_cache(1)(lambda step: step.load())
        self._rows = lru_cache(1)(self._match)
        self._names = {step: step.names for step in self.steps}
        self.aliases: set[str] = set()
        if unnamed := [step for step in self.steps if step.names is None]:
            first = self.piece(unnamed[0])
            self.aliases = {name for name, field in first.fields.items() if field.is_alias}
            # DOLFINx lists the bare mesh, and each function that is saved alone, as a step.
            times = [step.time for step in unnamed if step.time is not None]
            differ = first.is_bare or len(set(times)) < len(times)
            for step in unnamed:
                self._names[step] = list((self.piece(step) if differ else first).fields)
        self.names = list(dict.fromkeys(n for names in self._names.values() for n in names or ()))

    def steps_of(self, name: str) -> list[TimeStep]:
        return [step for step, names in self._names.items() if name in (names or ())]

    def field(self, step: TimeStep, name: str, where: str) -> SavedField:
        fields = self.piece(step).fields
        if name not in fields:
            raise InputError(
                f"{where} is missing. {suggest(name, fields)} Or leave it out with `select`."
            )
        return fields[name]

    def values(self, step: TimeStep, name: str, where: str) -> np.ndarray:
        field, saved = self.field(step, name, where), self.piece(step).mesh
        values, (count, rows) = field.read(), self._rows(saved, field.at)
        if len(values) != count or not 0 < values.size <= _MOST_COMPONENTS * count:
            raise InputError(
                f"{where} has shape {values.shape}. It needs one to nine components at each "
                f"of the {count} {field.at}: choose another field, or export it again."
            )
        return values.reshape(count, -1)[rows]

    def _match(self, saved: SavedMesh | None, at: At) -> tuple[int, np.ndarray | slice]:
        """How many rows a field has in the file, and which of them are the study's."""
        own = self.mesh if saved is None else assemble_mesh(self.path, saved)
        rows = rows_for(self.path, own, self.mesh, at)
        if at == "points":
            return len(own.points), rows
        origins = rows if own.cell_origins is None else own.cell_origins[rows]
        return own.cell_count + own.boundary_cells, origins


def mesh_stacks(path: Path, mesh: Mesh, field: str | None) -> list[Stack]:
    """The field's snapshots: one stack, or one per array if `field` is a pattern."""
    file = _MeshFile(path, mesh)
    fields = {name: (name,) for name in file.names} | _complex_fields(file.names)
    parts = {part for pair in fields.values() if len(pair) > 1 for part in pair} | file.aliases
    likely = [
        name
        for name in fields
        if not name.startswith(BOOKKEEPING) and name not in parts and not name.endswith("@cells")
    ]
    if not likely and field is None:
        raise InputError(f"{path} holds a mesh but no field. Export it with the solution.")
    names = choose_field(path, field, fields, likely)
    label = names[0] if len(names) == 1 else field
    if f"{label}@cells" in fields:
        remark(
            f"{label!r} is given both at points and at cells, and the points are taken. "
            f'`field = "{label}@cells"` takes the cells.'
        )
    others = tuple(name for name in likely if name not in names)
    return [_stack(file, name, fields[name], label, others) for name in names]


def _complex_fields(names: list[str]) -> dict[str, tuple[str, ...]]:
    """These formats have no complex numbers, so programs save the two parts side by side."""
    stems = {name.removesuffix("_real").removeprefix("real_") for name in names} - set(names)
    return {
        stem: (real.format(stem), imag.format(stem))
        for stem in sorted(stems)
        for real, imag in _COMPLEX_NAMES
        if real.format(stem) in names and imag.format(stem) in names
    }


def _stack(
    file: _MeshFile, name: str, parts: tuple[str, ...], label: str | None, others: tuple[str, ...]
) -> Stack:
    steps = list(zip(*(file.steps_of(part) for part in parts), strict=True))

    def where(i: int) -> str:
        return f"{file.path}, field {name!r}" + (f", snapshot {i}" if len(steps) > 1 else "")

    def read(i: int) -> np.ndarray:
        if file.field(steps[i][0], parts[0], where(i)).at != about.at:
            raise InputError(f"{where(i)} is not at the {about.at}. Save the whole series alike.")
        real, *imag = (file.values(*pair, where(i)) for pair in zip(steps[i], parts, strict=True))
        return real + 1j * imag[0] if imag else real

    about = file.field(steps[0][0], parts[0], where(0))
    first = read(0)
    times = [time for step, *_ in steps if (time := step.time) is not None]
    if 1 < len(set(times)) < len(times):
        remark(
            f"{file.path} has {name!r} more than once at one time, as after a restart. Each counts "
            "as a snapshot, and the times are not used. Leave out the repeats with `select`."
        )
    return Stack(
        len(steps),
        lambda i: read(i) if i else first,
        where,
        about.at,
        first.shape[1],
        first.dtype,
        label,
        fewest_digits=6,
        unit=about.unit,
        component_names=about.component_names,
        times=times if len(set(times)) == len(steps) else None,
        other_fields=others,
    )
