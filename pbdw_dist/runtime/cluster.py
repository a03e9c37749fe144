"""Getting a Dask client: an embedded local cluster, a running scheduler, or a cluster file."""

import logging
import os
import pkgutil
import sys
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.store.files import explained

if TYPE_CHECKING:
    from distributed import Client

CONNECT_SECONDS = 5
MOST_DEFAULT_WORKERS = 8
EXTRAS = {"dask_jobqueue": "slurm", "asyncssh": "ssh"}


@dataclass(frozen=True)
class ClusterChoice:
    """At most one is set. With none, there is a local worker for each core."""

    workers: int | None = None
    scheduler: str | None = None
    file: str | None = None

    def __post_init__(self) -> None:
        if [self.workers, self.scheduler, self.file].count(None) < 2:
            raise InputError("Give only one of --workers, --scheduler and --cluster.")


@contextmanager
def connect(choice: ClusterChoice, logs: Path) -> Iterator["Client"]:
    """A cluster that is started here ends here. Dask's own messages go to a log file."""
    from distributed import Client

    with ExitStack() as stack:
        stack.enter_context(_logged_to(logs / "dask.log"))
        target: Any = choice.scheduler
        if target is None:
            stack.enter_context(_main_hidden())
            target = _from_file(Path(choice.file), stack) if choice.file else _local(choice, stack)
        try:
            client = Client(
                target, timeout=CONNECT_SECONDS if choice.scheduler else 60, set_as_default=False
            )
        except (OSError, ValueError, TypeError, RuntimeError) as error:
            raise InputError(
                f"Cannot reach the Dask scheduler at {choice.scheduler or target}: {error}. Check "
                "that it runs, its address (tcp://HOST:PORT), and for tls:// Dask's TLS settings."
            ) from None
        stack.callback(_close, client)
        yield client


def _local(choice: ClusterChoice, stack: ExitStack) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    cluster = LocalCluster(
        n_workers=choice.workers or min(CPU_COUNT, MOST_DEFAULT_WORKERS),
        threads_per_worker=1,
        # Tasks return almost nothing, so Dask has nothing to spill, and a limit could only stall.
        memory_limit=0,
        host="127.0.0.1",
        dashboard_address="127.0.0.1:0",
        scheduler_kwargs={"dashboard": False},
        silence_logs=logging.CRITICAL,
        preload=["pbdw_dist.runtime.local_worker"],
    )
    stack.callback(_close, cluster)
    return cluster


def _from_file(path: Path, stack: ExitStack) -> Any:
    from pbdw_dist.runtime.cluster_file import read_cluster_file

    spec = read_cluster_file(path)
    name = getattr(spec, "class")
    try:
        cluster = pkgutil.resolve_name(name)(**spec.options)
        stack.callback(_close, cluster)
        if spec.adapt:
            cluster.adapt(minimum=spec.adapt.minimum, maximum=spec.adapt.maximum)
        elif spec.workers:
            cluster.scale(spec.workers)
    except (ImportError, AttributeError) as error:
        extra = next((extra for module, extra in EXTRAS.items() if module in str(error)), None)
        fix = f'Install the extra: pip install ".[{extra}]".' if extra else "Check `class`."
        raise InputError(f"{path.name}: cannot load {name}: {error}. {fix}") from None
    except (TypeError, ValueError) as error:
        raise InputError(f"{path.name}: {name} refused its options: {error}") from None
    except Exception as error:
        raise PbdwError(f"{path.name}: the cluster did not start: {error!r}") from None
    return cluster


def _close(resource: Any) -> None:
    with suppress(Exception):  # what cannot be closed is gone already
        resource.close(timeout=15)


@contextmanager
def _main_hidden() -> Iterator[None]:
    """Keep spawned workers from importing the user's script, which they never need.

    multiprocessing skips a main module that calls itself `__main__`. So a script without a
    `__main__` guard just works, instead of starting clusters without end.
    """
    main = sys.modules["__main__"]
    spec, main.__spec__ = getattr(main, "__spec__", None), ModuleSpec("__main__", None)
    try:
        yield
    finally:
        main.__spec__ = spec


@contextmanager
def _logged_to(path: Path) -> Iterator[None]:
    with explained(path.parent):
        path.parent.mkdir(parents=True, exist_ok=True)
        handler = logging.FileHandler(path, encoding="utf-8", delay=True)
    handler.setLevel(logging.WARNING)
    handler.setFormatter(logging.Formatter(f"%(asctime)s {os.getpid()} %(name)s %(message)s"))
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "asyncio")]
    before = [(logger.handlers, logger.propagate) for logger in loggers]
    for logger in loggers:
        logger.handlers, logger.propagate = [handler], False
    try:
        yield
    finally:
        for logger, state in zip(loggers, before, strict=True):
            logger.handlers, logger.propagate = state
        with suppress(OSError):
            handler.close()
