"""Call a function in a second process, since VTK's readers can crash on a damaged file.

The process is started on first use and serves all later calls. It ends when this one does.
"""

import atexit
import os
import pickle
import signal
import subprocess
import sys
import threading
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar

from pbdw_dist.errors import InputError
from pbdw_dist.io.remarks import listening, remark

T = TypeVar("T")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_CALL = threading.Lock()
_running: dict[int, subprocess.Popen[bytes]] = {}  # by owner, which a fork changes


def call_apart(function: Callable[..., T], *arguments: Any) -> T:
    """Its result, its remarks and its error arrive as if it had run here."""
    request = pickle.dumps((function, arguments))
    with _ONE_CALL:
        # A process that read a damaged file earlier may fail over a sound one.
        for _ in range(1 + (os.getpid() in _running)):
            if answer := _answer(request):
                break
        else:
            raise ValueError("it crashed the reader, or needs more memory than there is")
    result, error, remarks = answer
    for sentence in remarks:
        remark(sentence)
    if error:
        raise error
    return result


def _answer(request: bytes) -> Any:
    if os.getpid() not in _running:
        _running[os.getpid()] = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            pipesize=2**20,
        )
    process, answer = _running[os.getpid()], None
    assert process.stdin and process.stdout
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            process.stdin.write(request)
            process.stdin.flush()
            answer = pickle.load(process.stdout)
    finally:
        if answer is None:  # also after Ctrl+C, when a late answer would be taken for the next
            _stop()
    return answer


@atexit.register
def _stop() -> None:
    if process := _running.pop(os.getpid(), None):
        with suppress(OSError), process:
            process.kill()


def serve() -> None:
    signal.signal(signal.SIGINT, signal.SIG_DFL)  # which also ends a reader that hangs
    answers = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # what a library prints must not get among the answers
    while sys.stdin.buffer.peek(1):
        function, arguments = pickle.load(sys.stdin.buffer)
        result, error = None, None
        with listening() as remarks:
            try:
                result = function(*arguments)
            except Exception as raised:
                usual = isinstance(raised, InputError | OSError)
                error = raised if usual else ValueError(str(raised) or type(raised).__name__)
        pickle.dump((result, error, remarks), answers, pickle.HIGHEST_PROTOCOL)
        answers.flush()
