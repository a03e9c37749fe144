"""The study files that ship with the package."""

from importlib.util import find_spec
from pathlib import Path


def bundled_studies() -> dict[str, Path]:
    """By name. In a checkout they are read in place, since an editable install copies them once."""
    checkout = Path(__file__).parents[2]
    spec = find_spec("pbdw_studies")
    if (checkout / "pyproject.toml").is_file() or not spec or not spec.submodule_search_locations:
        folder = checkout / "studies"
    else:
        folder = Path(next(iter(spec.submodule_search_locations)))
    return {path.stem: path for path in sorted(folder.glob("*.toml"))}
