"""The built-in problems, by the `kind` that names them in a study file."""

BUILT_IN: dict[str, str] = {
    "helmholtz2d": "pbdw_dist.problems.helmholtz2d:Helmholtz2d",
    "helmholtz3d": "pbdw_dist.problems.helmholtz3d:Helmholtz3d",
    "junction": "pbdw_dist.problems.junction:Junction",
    "plume": "pbdw_dist.problems.plume:Plume",
}

# The keys that the ids of format 1 were made with, at their defaults too. Never add to this.
ALWAYS_RECORDED = {
    "helmholtz2d": ("cells", "order"),
    "helmholtz3d": ("cells", "order"),
    "junction": ("cells",),
}
