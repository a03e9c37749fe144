"""Getting a Dask client: an embedded local cluster, a running scheduler, or a cluster file."""

import logging
import pkgutil
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.machinery import ModuleSpec
from pathlib import Path
from typing import TYPE_CHECKING, Any

from pbdw_dist.errors import InputError, PbdwError
from pbdw_dist.runtime.cluster.dask_log import logged_to
from pbdw_dist.runtime.interrupts import shielded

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
def connect(choice: ClusterChoice, logs: Path, scaled: bool = True) -> Iterator["Client"]:
    """A cluster that is started here ends here. Dask's own messages go to a log file."""
    with ExitStack() as stack:
        stack.enter_context(logged_to(logs / "dask.log"))
        target: Any = choice.scheduler
        if target is None:
            stack.enter_context(_main_hidden())
            stack.enter_context(_silence_allowed())
            file = choice.file
            target = _from_file(Path(file), stack, scaled) if file else _local(choice, stack)
        client = _client(target, CONNECT_SECONDS if choice.scheduler else 60)
        stack.callback(_close, client)
        if choice.file and scaled:
            _never_pause(client)
        yield client


def check_cluster(choice: ClusterChoice, logs: Path) -> None:
    """Raise now what `connect` would raise later, without asking a batch system for jobs."""
    if choice.scheduler or choice.file:
        with connect(choice, logs, scaled=False):
            pass


def _client(target: Any, seconds: float) -> "Client":
    from distributed import Client

    class Impatient(Client):
        """Dask's own timeout misses the handshake, so a port that never answers would hang it."""

        def start(self, **options: Any) -> None:
            super().start(callback_timeout=seconds + 1, **options)

    try:
        return Impatient(target, timeout=seconds, set_as_default=False)
    except Exception as error:
        raise InputError(
            f"Cannot reach the Dask scheduler at {target}: {str(error) or 'no answer'}. Check that "
            "it runs, its address (tcp://HOST:PORT), and for tls:// Dask's TLS settings."
        ) from None


def _silence_allowed() -> Any:
    """A solver that holds the GIL stops its worker's heartbeat, and Dask would restart it.

    A dead worker or machine is still noticed, by its broken connection.
    """
    import dask

    return dask.config.set({"distributed.scheduler.worker-ttl": None})


def _never_pause(client: "Client") -> None:
    """Dask pauses a worker near its memory limit until it has spilled, but it holds none of ours.

    At the limit itself the nanny still restarts the worker, which does free memory.
    """

    def keep_going(dask_worker: Any) -> None:  # local, so that it travels by value
        from distributed import Status

        dask_worker.memory_manager.memory_pause_fraction = False
        if dask_worker.status == Status.paused:
            dask_worker.status = Status.running

    with suppress(OSError):  # a worker that has just left needs nothing
        client.register_worker_callbacks(keep_going)


def _local(choice: ClusterChoice, stack: ExitStack) -> Any:
    from dask.system import CPU_COUNT
    from distributed import LocalCluster

    from pbdw_dist.runtime.cluster.upkeep import Upkeep

    with shielded():
        try:
            cluster: Any = LocalCluster(
                n_workers=choice.workers or min(CPU_COUNT, MOST_DEFAULT_WORKERS),
                threads_per_worker=1,
                # Tasks return almost nothing, so there is nothing to spill: a limit only stalls.
                memory_limit=0,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
        except Exception as error:
            raise PbdwError(
                f"The local workers did not start: {error.__cause__ or error}. Check that the "
                "temporary folder ($TMPDIR) is writable and has room, or use fewer workers."
            ) from None
        stack.callback(_close, cluster)
        stack.callback(_stop_workers, cluster)
        # Dask closes a nanny for good if its worker is slow to restart.
        cluster.loop.add_callback(Upkeep(cluster).run)
    return cluster


def _stop_workers(cluster: Any) -> None:
    """Dask would give a busy worker five seconds, to finish work that nobody waits for."""
    import asyncio

    import psutil

    # Processes that a user's solver has started would outlive their worker.
    solvers: list[psutil.Process] = []
    for nanny in list(cluster.workers.values()):
        with suppress(psutil.Error):
            solvers += psutil.Process(nanny.pid).children(recursive=True) if nanny.pid else []

    async def stop() -> None:
        closing = (nanny.close(timeout=1) for nanny in cluster.workers.values())
        await asyncio.gather(*closing, return_exceptions=True)

    with suppress(TimeoutError):
        cluster.sync(stop, callback_timeout=5)
    for solver in solvers:
        with suppress(psutil.Error):
            solver.kill()


def _from_file(path: Path, stack: ExitStack, scaled: bool) -> Any:
    from pbdw_dist.runtime.cluster.cluster_file import read_cluster_file
    from pbdw_dist.runtime.cluster.scaling import size

    spec = read_cluster_file(path)
    name = getattr(spec, "class")
    warnings.filterwarnings("ignore", module=r"asyncssh\.crypto")  # about ciphers that it offers
    try:
        cluster = _cluster_class(path, name)(**spec.options)
        stack.callback(_close, cluster)
        if scaled:
            size(cluster, spec.workers, spec.adapt)
    except InputError:
        raise
    except (TypeError, ValueError) as error:
        raise InputError(f"{path.name}: {name} refused its options: {error}") from None
    except Exception as error:
        cause = f"{error.__cause__ or error}".strip()
        raise PbdwError(f"{path.name}: the cluster did not start: {cause}{_extra(cause)}") from None
    return cluster


def _cluster_class(path: Path, name: str) -> Any:
    try:
        return pkgutil.resolve_name(name)
    except (ImportError, AttributeError, ValueError) as error:
        fix = _extra(str(error)) or ". Check `class`."
        raise InputError(f"{path.name}: cannot load {name}: {error}{fix}") from None


def _extra(cause: str) -> str:
    for module, extra in EXTRAS.items():
        if f"named '{module}'" in cause or f"`{module}`" in cause:
            return f'. Install the extra: pip install ".[{extra}]".'
    return ""


def _close(resource: Any) -> None:
    from distributed import SpecCluster, Status

    try:
        resource.close(timeout=15)
    except Exception:  # what cannot be closed is gone already
        if isinstance(resource, SpecCluster):
            resource.status = Status.closed  # or Dask waits for it again as Python exits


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
