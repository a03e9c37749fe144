"""`pbdw demo` in an empty folder, until its server answers."""

import socket
import subprocess
import time

from benchmarks.timing import PBDW, Watch, under


def measure(folder):
    with socket.create_server(("127.0.0.1", 0)) as free:
        port = free.getsockname()[1]
    command = [*PBDW, "demo", "--no-browser", "--port", str(port)]
    with subprocess.Popen(
        command, cwd=folder, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as demo:
        watch = Watch(demo.pid)
        try:
            while watch.usage().seconds < 300:
                assert demo.poll() is None, "The demo ended."
                watch.sample()
                with socket.socket() as visitor:
                    if visitor.connect_ex(("127.0.0.1", port)) == 0:
                        break
                time.sleep(0.2)
            used = watch.usage()
        finally:
            demo.terminate()
    yield under("Until the demo serves", used.seconds, 60)
    yield under("Memory of all its processes", used.total, 2, "GB")
