"""How an update is written, as in `matern(norm=native,prior=gaussian)`."""

import math
import re
from collections.abc import Mapping
from dataclasses import replace

from pbdw_dist.errors import InputError, suggest
from pbdw_dist.method.kernels import KERNELS, Kernel
from pbdw_dist.method.updates import PRIORS, KernelUpdate, NoUpdate, Prior, RieszUpdate, Update

LONGEST_HISTORY = 1000


def label_of(text: str) -> str:
    return "".join(text.lower().split())


def parse_update(text: str, kernels: Mapping[str, Kernel] = KERNELS) -> Update:
    """Read `name` or `name(key=value, …)`. Spellings of one update give the same `str()`."""
    match = re.fullmatch(r"([a-z_]\w*)(?:\((.*)\))?", label_of(text))
    pairs = [part.split("=") for part in ((match and match[2]) or "").split(",") if part]
    if not match or any(len(pair) != 2 for pair in pairs) or len(dict(pairs)) < len(pairs):
        raise InputError(f"Cannot read the update {text!r}. Write it like 'imq(scale=2,power=1)'.")
    given = dict(pairs)
    prior = _prior(given.pop("prior", "flat"), given.pop("history", "1"))
    return replace(_update(match[1], given, kernels), prior=prior)


def _prior(name: str, history: str) -> Prior:
    if name not in PRIORS:
        raise InputError(f"There is no prior {name!r}. {suggest(name, PRIORS)}")
    if not (re.fullmatch(r"[0-9]{1,9}", history) and 1 <= int(history) <= LONGEST_HISTORY):
        raise InputError(f"history counts rows, from 1 to {LONGEST_HISTORY}, not {history!r}.")
    if (prior := Prior(name, int(history))).history > 1 and not prior.learnt:
        raise InputError("history needs prior=gaussian or prior=mixture, which learn from it.")
    return prior


def _update(name: str, given: dict[str, str], kernels: Mapping[str, Kernel]) -> Update:
    if name in ("none", "variational"):
        _only(given, [], name)
        return NoUpdate() if name == "none" else RieszUpdate()
    if name == "riesz":
        _only(given, ["width"], name)
        if not given:
            raise InputError("The update 'riesz' needs a width, as in 'riesz(width=0.05)'.")
        return RieszUpdate(_positive(given, "width", name))
    if name not in kernels:
        known = ["variational", "riesz", *kernels, "none"]
        raise InputError(f"There is no update {name!r}. {suggest(name, known)}")
    return _kernel_update(name, kernels[name], given)


def _kernel_update(name: str, kernel: Kernel, given: dict[str, str]) -> KernelUpdate:
    _only(given, ["scale", "norm", *kernel.shape], name)
    norm = given.pop("norm", "h1")
    if norm not in ("h1", "native"):
        raise InputError(f"The norm of {name!r} is 'h1' or 'native', not {norm!r}.")
    auto = given.get("scale") == "auto"
    if auto:
        del given["scale"]
    values = {"scale": kernel.scale, **kernel.shape} | {k: _positive(given, k, name) for k in given}
    scale = values.pop("scale")
    return KernelUpdate(name, kernel, tuple(values.items()), scale, auto, norm == "native")


def _only(given: Mapping[str, str], known: list[str], name: str) -> None:
    for key in given:
        if key not in known:
            fix = suggest(key, [*known, "prior", "history"])
            raise InputError(f"The update {name!r} has no parameter {key!r}. {fix}")


def _positive(given: Mapping[str, str], key: str, name: str) -> float:
    try:
        value = float(given[key])
    except ValueError:
        value = math.nan
    if not 0 < value < math.inf:
        raise InputError(f"The {key} of {name!r} must be a positive number, not {given[key]!r}.")
    return value
