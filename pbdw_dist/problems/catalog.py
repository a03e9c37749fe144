"""The built-in problems, by the `kind` that names them in a study file."""

BUILT_IN: dict[str, str] = {
    "helmholtz2d": "pbdw_dist.problems.helmholtz2d:Helmholtz2d",
    "helmholtz3d": "pbdw_dist.problems.helmholtz3d:Helmholtz3d",
    "junction": "pbdw_dist.problems.junction:Junction",
}
