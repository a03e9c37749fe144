"""Turn whatever goes wrong while a user's file is read into one message that names the file."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from pbdw_dist.errors import InputError, suggest


def require_file(path: Path) -> None:
    """Refuse a path that is missing, a folder or empty."""
    with reading(path, "a file"):
        if path.is_dir():
            raise InputError(f"{path} is a folder. Name a file in it.")
        if not path.exists():
            raise InputError(f"{path} does not exist. {_nearest_file(path)}")
        if not path.is_file():
            raise InputError(f"{path} is not a regular file. Save its contents to one.")
        if path.stat().st_size == 0:
            raise InputError(f"{path} is empty. Save or export it again.")


def _nearest_file(path: Path) -> str:
    alike = (other.name for other in path.parent.glob("*") if other.suffix == path.suffix)
    hint = suggest(path.name, alike)
    return hint if hint.startswith("Did you mean") else "Check the path."


@contextmanager
def reading(path: Path, what: str) -> Iterator[None]:
    """Report any failure of a third-party parser, which may raise anything on a damaged file."""
    try:
        yield
    except InputError:
        raise
    except PermissionError as error:
        raise InputError(
            f"{path} cannot be opened: {error.strerror}. Check its permissions, "
            "and close any program that holds it."
        ) from error
    except (Exception, SystemExit) as error:
        cause = " ".join(str(error).split())[:200].rstrip(".") or type(error).__name__
        is_short = isinstance(error, EOFError) or getattr(error, "reason", "") == "truncated data"
        state = "is cut short" if is_short else "may be damaged or in another format"
        raise InputError(
            f"{path} cannot be read as {what} ({cause}). It {state}: export it again."
        ) from error
