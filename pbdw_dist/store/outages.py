"""What an error from S3 means, and waiting out those that pass.

obstore can retry by itself, but then it says nothing and hears no Ctrl-C until it has finished.
"""

import logging
import random
import re
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future, wait
from contextlib import contextmanager
from dataclasses import dataclass
from typing import TypeVar

from obstore.exceptions import BaseError

from pbdw_dist.store.files import StoreError

T = TypeVar("T")
ERRORS = (BaseError, OSError, ValueError)
PATIENCE_SECONDS = 180.0
NOTICE_SECONDS = 5.0  # a shorter wait is not worth a word
LONGEST_PAUSE = 8.0

_KEYS = "Check AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY and, for temporary keys, AWS_SESSION_TOKEN."
_RENEW = "Renew the AWS_* credentials, here and on the workers, and run the study again."
_REGION = "Set AWS_REGION to the bucket's region."
_LATER = "Check the service and AWS_ENDPOINT_URL, then run the study again. Finished work is kept."
_ANY = (
    "Check that the bucket exists, and AWS_ACCESS_KEY_ID, AWS_SECRET_ACCESS_KEY, AWS_REGION and "
    "AWS_ENDPOINT_URL."
)
_FIXES = {
    "SlowDown": "Use fewer workers, or run the study again later. Finished work is kept.",
    "ExpiredToken": _RENEW,
    "TokenRefreshRequired": _RENEW,
    "InvalidToken": _KEYS,
    "InvalidAccessKeyId": _KEYS,
    "SignatureDoesNotMatch": _KEYS,
    "AccessDenied": "These credentials need the rights to list, read, write and delete there.",
    "NoSuchBucket": "Check that the bucket exists, and AWS_ENDPOINT_URL.",
    "AuthorizationHeaderMalformed": _REGION,
    "RequestTimeTooSkewed": "Set this machine's clock.",
}
# These pass whatever their HTTP status, which may be 400, or 200 within a bulk delete.
_PASSING = ("SlowDown", "RequestTimeout", "InternalError", "OperationAborted")


@dataclass(frozen=True)
class Refusal:
    cause: str
    fix: str
    passes: bool = False

    def error(self, url: str, waited: float = 0) -> StoreError:
        tried = f", for {waited:.0f} s" if waited >= 1 else ""
        return StoreError(f"Cannot use {url}: {self.cause}{tried}. {self.fix}")


def diagnose(error: BaseException) -> Refusal:
    """obstore has S3's status and error code only in its text."""
    text = " ".join(str(error).split())
    brief = text.partition(" Debug source:")[0]

    def found(pattern: str) -> str:
        match = re.search(pattern, text)
        return match[1] if match else ""

    status = found(r"status code: (\d{3})")
    passing = status.startswith("5") or status in ("408", "429")
    if "/latest/api/token" in brief or "/latest/meta-data" in brief:
        return Refusal("no keys are set, and no cloud instance gave a role", _KEYS, passing)
    if code := found(r"<Code>(\w+)</Code>") or found(r"\(code: (\w+)\)"):
        passing = passing or code in _PASSING
        message = found(r"<Message>([^<]{1,200})").rstrip(".")
        cause = f"S3 answered {code}" + (f" ({message})" if message else "")
        return Refusal(cause, _FIXES.get(code, _LATER if passing else _ANY), passing)
    if status:
        return Refusal(f"S3 answered with HTTP {status}", _LATER if passing else _ANY, passing)
    if "redirect without LOCATION" in brief:
        return Refusal("S3 answered with a redirect", _REGION)
    if problem := found(r"InvalidCertificate\( (\w+)"):
        fix = "Check AWS_ENDPOINT_URL, and that this machine trusts the certificate's issuer."
        return Refusal(f"its TLS certificate was refused ({problem})", fix)
    if "HTTP error" in brief and "builder error" not in brief:
        detail = "timed out" if "TimedOut" in text else found(r'(?:message|error): "([^"]+)"')
        return Refusal(f"no answer ({detail or 'the connection broke'})", _LATER, passes=True)
    return Refusal(brief[:300], _ANY)


@contextmanager
def explained_on_s3(url: str) -> Iterator[None]:
    try:
        yield
    except ERRORS as error:
        raise diagnose(error).error(url) from None


class Patience:
    """Repeats requests to one store. Each of ours may be made twice without harm."""

    def __init__(self, url: str) -> None:
        self._url = url
        self._gave_up = self._said = -float("inf")

    def request(self, send: Callable[[], T]) -> T:
        started, pause = time.monotonic(), 0.1
        # The tidying up after a failure must not wait for just as long, at each of its steps.
        patience = 0 if started - self._gave_up < LONGEST_PAUSE else PATIENCE_SECONDS
        while True:
            answer = _in_background(send)
            while not wait([answer], timeout=0.5).done:
                self._notice("no answer yet", started)
            try:
                return answer.result()
            except ERRORS as error:
                refusal, waited = diagnose(error), time.monotonic() - started
            if not refusal.passes:
                raise refusal.error(self._url)
            if waited >= patience:
                self._gave_up = time.monotonic()
                raise refusal.error(self._url, waited)
            self._notice(refusal.cause, started)
            time.sleep(random.uniform(pause / 2, pause))  # so that workers do not return in step
            pause = min(2 * pause, LONGEST_PAUSE)

    def _notice(self, cause: str, started: float) -> None:
        if time.monotonic() - started > NOTICE_SECONDS and self._said < started:
            self._said = time.monotonic()
            logging.getLogger(__name__).warning(
                "Waiting for %s: %s. Trying for up to %.0f s.", self._url, cause, PATIENCE_SECONDS
            )


def _in_background(send: Callable[[], T]) -> "Future[T]":
    """In a daemon thread, which an exit does not wait for, as it would for an executor's."""
    answer: Future[T] = Future()

    def run() -> None:
        try:
            answer.set_result(send())
        except BaseException as error:
            answer.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return answer
