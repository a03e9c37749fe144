"""python -m benchmarks [NAME ...]"""

import importlib
import os
import platform
import sys
import tempfile
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

NAMES = ["block", "priors", "solves", "peers", "commands", "runs", "scaling", "first_chart"]
NAMES += ["dashboard", "loading", "mesh_files", "tables"]
# Every other module that can `measure` runs only when it is named.
MODULES = Path(__file__).parent.glob("[a-z]*.py")
OPT_IN = sorted(
    {path.stem for path in MODULES if "def measure(" in path.read_text("utf-8")} - {*NAMES}
)


def main(names):
    import numpy  # noqa: F401  (loads the BLAS that is reported)
    from threadpoolctl import threadpool_info

    if unknown := set(names) - {*NAMES, *OPT_IN}:
        sys.exit(f"There is no benchmark {unknown.pop()!r}. Choose from {NAMES + OPT_IN}.")
    kernel = threadpool_info()[0].get("architecture")
    print(f"{os.cpu_count()} cores, {platform.machine()}, BLAS kernel {kernel}, one thread each")
    for name in names or NAMES:
        print(f"\n{name}", flush=True)
        with tempfile.TemporaryDirectory() as folder:
            for line in importlib.import_module(f"benchmarks.{name}").measure(Path(folder)):
                print(f"  {line}", flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
