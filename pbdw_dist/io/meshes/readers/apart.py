"""Call a function in a second process, since VTK's readers can crash on a damaged file.

The process is started on first use and serves all later calls. It ends when this one does.
An array that was in the previous answer too, as a series' mesh is, is not sent again.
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
from typing import IO, Any, TypeVar

from pbdw_dist.errors import InputError
from pbdw_dist.io.remarks import listening, remark

T = TypeVar("T")
_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"
_ONE_CALL = threading.Lock()
_running: dict[int, subprocess.Popen[bytes]] = {}  # by owner, which a fork changes
_arrays: list[bytes] = []  # those of the latest answer, which both processes keep


def call_apart(function: Callable[..., T], *arguments: Any) -> T:
    """Its result, its remarks and its error arrive as if it had run here. Arrays are read-only."""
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
        )
    process, answer = _running[os.getpid()], None
    assert process.stdin and process.stdout
    try:
        with suppress(OSError, EOFError, pickle.UnpicklingError):
            process.stdin.write(request)
            process.stdin.flush()
            frame, sizes = pickle.load(process.stdout)
            _arrays[:] = [
                _arrays[i] if size is None else process.stdout.read(size)
                for i, size in enumerate(sizes)
            ]
            if all(size in (None, len(a)) for size, a in zip(sizes, _arrays, strict=True)):
                answer = pickle.loads(frame, buffers=_arrays)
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
    with suppress(EOFError):
        while True:
            _send(answers, _outcome(*pickle.load(sys.stdin.buffer)))


def _outcome(function: Callable[..., Any], arguments: tuple) -> tuple:
    with listening() as remarks:
        try:
            return function(*arguments), None, remarks
        except (InputError, OSError) as error:
            return None, error, remarks
        except Exception as error:  # which may not pickle
            return None, ValueError(str(error) or type(error).__name__), remarks


def _send(answers: IO[bytes], outcome: tuple) -> None:
    buffers: list[pickle.PickleBuffer] = []
    frame = pickle.dumps(outcome, 5, buffer_callback=buffers.append)
    views = [buffer.raw() for buffer in buffers]
    known = {
        i
        for i, (old, view) in enumerate(zip(_arrays, views, strict=False))
        if len(old) == len(view) and old.startswith(view)  # far faster than == on a view
    }
    _arrays[:] = [_arrays[i] if i in known else bytes(view) for i, view in enumerate(views)]
    pickle.dump((frame, [None if i in known else len(a) for i, a in enumerate(_arrays)]), answers)
    answers.writelines(array for i, array in enumerate(_arrays) if i not in known)
    answers.flush()
