"""A small OpenFOAM case with polyhedral cells, written by the format's description."""

import gzip

import numpy as np
from readers.real_writers import law

# A floor plan of 3 × 2: an L, a square in its corner, a triangle, and a pentagon with a flat angle.
PLAN = np.array([[0, 0], [2, 0], [2, 1], [1, 1], [1, 2], [0, 2], [2, 2], [3, 0], [3, 1], [3, 2.0]])
ROOMS = [[0, 1, 2, 3, 4, 5], [3, 2, 6, 4], [1, 7, 2], [2, 7, 8, 9, 6]]
AREAS = np.array([3, 1, 0.5, 1.5])
LEVELS = [0, 0.25, 1]
POINTS = np.array([[x + 1e3, y, z] for z in LEVELS for x, y in PLAN])
VOLUMES = np.outer(np.diff(LEVELS), AREAS).ravel()


def prisms():
    """Each cell's faces, anticlockwise from outside."""
    for floor in (0, len(PLAN)):
        for room in ROOMS:
            low, high = np.add(room, floor).tolist(), np.add(room, floor + len(PLAN)).tolist()
            walls = [[low[i - 1], low[i], high[i], high[i - 1]] for i in range(len(room))]
            yield [low[::-1], high, *walls]


CELLS = list(prisms())
CENTRES = np.array([POINTS[np.unique(np.concatenate(faces))].mean(axis=0) for faces in CELLS])


def pressure(time):
    """Single precision would lose nearly all that varies in it."""
    return 101325 + 1e-6 * law(CENTRES, time)


def write_case(case, times, binary=False, zipped=False, parts=1, addressed=True):
    def listed(values):
        values = np.asarray(values)
        if binary:
            kind = "<f8" if values.dtype.kind == "f" else "<i4"
            return b"%d\n(%b)\n" % (len(values), values.astype(kind).tobytes())
        rows = [" ".join(map(repr, row)) for row in values.reshape(len(values), -1).tolist()]
        lines = [f"({row})" if " " in row else row for row in rows]
        return "\n".join([str(len(values)), "(", *lines, ")\n"]).encode()

    def save(path, kind, body):
        form = "binary" if binary else "ascii"
        header = f'FoamFile\n{{\n version 2.0;\n format {form};\n arch "LSB;label=32;scalar=64";\n'
        text = f"{header} class {kind};\n object {path.name};\n}}\n// * * //\n".encode() + body
        path.parent.mkdir(parents=True, exist_ok=True)
        if zipped:
            path, text = path.with_name(f"{path.name}.gz"), gzip.compress(text)
        path.write_bytes(text)

    def field(path, kind, dimensions, values):
        start = f"dimensions [{dimensions}];\ninternalField ".encode()
        save(
            path, f"vol{kind}Field", start + values + b";\nboundaryField { walls { type slip; } }\n"
        )

    for part in range(parts):
        root, own = case / f"processor{part}" if parts > 1 else case, np.arange(8)[part::parts]
        sides = {}
        for number, cell in enumerate(own):
            for face in CELLS[cell]:
                sides.setdefault(frozenset(face), [face]).append(number)
        faces = sorted(sides.values(), key=lambda side: (-len(side), side[1:]))
        nodes = np.unique(np.concatenate([side[0] for side in faces]))
        loops = [np.searchsorted(nodes, side[0]) for side in faces]
        mesh = root / "constant" / "polyMesh"
        save(mesh / "points", "vectorField", listed(POINTS[nodes]))
        if binary:
            offsets = np.cumsum([0, *map(len, loops)])
            save(mesh / "faces", "faceCompactList", listed(offsets) + listed(np.concatenate(loops)))
        else:
            text = "\n".join(f"{len(loop)}({' '.join(map(str, loop))})" for loop in loops)
            save(mesh / "faces", "faceList", f"{len(loops)}\n(\n{text}\n)\n".encode())
        inner = [side[2] for side in faces if len(side) == 3]
        save(mesh / "owner", "labelList", listed([side[1] for side in faces]))
        save(mesh / "neighbour", "labelList", listed(inner) if inner else b"0()\n")
        patch = f"type wall; nFaces {len(faces) - len(inner)}; startFace {len(inner)};"
        save(mesh / "boundary", "polyBoundaryMesh", f"1\n(\nwalls {{ {patch} }}\n)\n".encode())
        if parts > 1 and addressed:
            save(mesh / "pointProcAddressing", "labelList", listed(nodes))
            save(mesh / "cellProcAddressing", "labelList", listed(own))
        for time in (0, *times):
            p = b"nonuniform List<scalar> " + listed(pressure(time)[own, 0])
            u = b"nonuniform List<vector> " + listed(law(CENTRES[own], time, 3))
            field(root / f"{time:g}" / "p", "Scalar", "1 -1 -2 0 0 0 0", p)
            field(
                root / f"{time:g}" / "U",
                "Vector",
                "0 1 -1 0 0 0 0",
                u if time else b"uniform (0 0 0)",
            )
    (case / "case.foam").touch()
    return case
