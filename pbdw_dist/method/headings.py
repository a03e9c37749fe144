"""Which reading a column's heading names. Files and labelled arrays share these rules."""

import re
import unicodedata
from collections.abc import Sequence
from difflib import get_close_matches

import numpy as np

from pbdw_dist.errors import InputError

_UNIT = re.compile(r"(.+?)\s*(?:\((.*)\)|\[(.*)\]|\s/\s*(\S+)|\sin\s(\S+))")
# HOBO: `Temp, °C (LGR S/N: 1, SEN S/N: 11, LBL: wall)`.
_LOGGED = re.compile(r"[^,(]*(?:,\s*([^(]*?))?\s*\(.*\bLBL:\s*(.*?)\s*\)")
_GUARD = re.compile(r"^'(?=\s*[=+@-])")
_ROW_LABEL = re.compile(
    r"|#|t|nr?|no\.?|id|row|index|label|name|case|run|sample|step|iteration|frame|snapshot|seconds"
    r"|record|scan|x_value|unnamed: \d+|(elapsed[ _]?)?(date|time|zeit|datum).*"
)
_SCALES = (
    {"k", "c", "f"},
    {"pa", "hpa", "kpa", "mpa", "bar", "mbar", "psi", "atm", "mmhg", "torr"},
    {"m/s", "mm/s", "cm/s", "km/h", "ft/s", "mph", "knots"},
    {"m", "cm", "mm", "μm"},
)
_AXES = ("x", "y", "z", "lon", "lat", *"0123456789")


def fold(name: str) -> str:
    """A name without the differences that people do not see: case, spacing, composed accents."""
    return " ".join(unicodedata.normalize("NFKC", _GUARD.sub("", name)).casefold().split())


def split_unit(heading: str) -> tuple[str, str]:
    """`X (m)` as `X` and `m`. The unit is empty if there is none."""
    if logged := _LOGGED.fullmatch(heading):
        return logged[2], logged[1] or ""
    if parts := _UNIT.fullmatch(heading):
        return parts[1], next(unit for unit in parts.groups()[1:] if unit is not None).strip()
    return heading, ""


def labels_rows(heading: str) -> bool:
    """Whether such a column holds times or counts, and no readings."""
    return bool(_ROW_LABEL.fullmatch(fold(split_unit(heading)[0])))


class Channels:
    """The values that sensors could read, numbered `sensor * components + component`.

    `components` are as `quantities.labels` gives them, and `reads` (sensor, component) says which
    of them each sensor does read.
    """

    def __init__(
        self, names: Sequence[str], components: Sequence[str] = (), reads: np.ndarray | None = None
    ) -> None:
        self.names, self.components = tuple(names), tuple(components) or ("",)
        self.shape = len(self.names), len(self.components)
        self.reads = np.ones(self.shape, bool) if reads is None else np.reshape(reads, self.shape)
        full = [f"{name}.{part}" if part else name for name in names for part in self.components]
        self.titles = list(full)
        """Each channel's heading: just the sensor's name, if it reads nothing else."""
        for sensor in np.flatnonzero(self.reads.sum(axis=1) == 1).tolist():
            self.titles[sensor * self.shape[1] + self.reads[sensor].argmax()] = names[sensor]
        self._exact = {name: k for each in (full, self.titles) for k, name in enumerate(each)}
        folded: dict[str, set[int]] = {}
        for name, channel in self._exact.items():
            folded.setdefault(fold(name), set()).add(channel)
        # Fields called `t` and `T` are told apart by their exact spelling alone.
        self._folded = {name: min(found) for name, found in folded.items() if len(found) == 1}
        for channel in range(len(full) if self.shape[1] > 1 else 0):
            name, part = names[channel // self.shape[1]], self.components[channel % self.shape[1]]
            for mark in "_ :" if fold(full[channel]) in self._folded else "":
                self._folded.setdefault(fold(mark.join([name, *part.split(".")])), channel)

    @property
    def wanted(self) -> list[int]:
        return np.flatnonzero(self.reads).tolist()

    def find(self, heading: str) -> int | None:
        """The channel, whatever the heading's case, unit, or Campbell's suffix for a mean."""
        whole, bare = heading.strip(), split_unit(heading.strip())[0]
        for name in (whole, bare, whole.replace("_Avg(", "("), bare.removesuffix("_Avg")):
            if (channel := self._exact.get(name, self._folded.get(fold(name)))) is not None:
                return channel
        return None

    def names_sensor(self, label: str) -> bool:
        """Whether this is a channel's heading, or the name of a sensor that has several."""
        return any(self.find(each) is not None for each in (label, f"{label}.{self.components[0]}"))

    def columns(self, headings: Sequence[str], source: str) -> dict[int, int]:
        """The column of each channel that has one."""
        columns: dict[int, int] = {}
        names = [split_unit(heading.strip())[0] for heading in headings]
        for column, channel in enumerate(map(self.find, headings)):
            if names[column] == "t" and "t" not in self._exact and "T" in names:
                continue  # the time, beside a sensor called T
            if channel is not None and columns.setdefault(channel, column) != column:
                title = self.titles[channel]
                raise InputError(f"{source} has two columns for {title!r}. Remove one.")
        return columns

    def resembled(self, heading: str, lacking: Sequence[int]) -> str | None:
        """The title among these channels that the heading may be a misspelling of."""
        titles = {fold(self.titles[channel]): self.titles[channel] for channel in lacking}
        name = fold(split_unit(heading)[0])
        near = get_close_matches(name, titles, n=1, cutoff=0.5) if name else []
        near = near or [title for title in titles if title in re.split(r"[\s_.:/,-]+", name)]
        return titles[near[0]] if near else None

    def unit_in(self, heading: str) -> str:
        # The brackets in a sensor's own name, as in `wall (north)`, hold no unit.
        return (
            ""
            if fold(heading.replace("_Avg(", "(")) in self._folded
            else split_unit(heading.strip())[1]
        )

    def check_units(self, units: dict[int, str], own: Sequence[str], source: str) -> list[str]:
        """The channels of a field must state one unit or none. `own` are the snapshots', by
        component. Returns a sentence for each unit that may or may not be theirs."""
        by_field: dict[str, dict[str, str]] = {}
        for channel, unit in units.items():
            part = self.components[channel % self.shape[1]]
            field = "" if part in _AXES else part.rpartition(".")[0] or part
            if unit:
                by_field.setdefault(field, {})[plain_unit(unit)] = unit
        for stated in by_field.values():
            if len(stated) > 1:
                raise InputError(
                    f"{source} gives readings in {' and '.join(stated.values())}. "
                    "Give them all in the unit of the snapshots."
                )
        pairs = {(unit, own[channel % len(own)]) for channel, unit in units.items() if own}
        doubts = (unit_clash(*pair, f"{source} gives readings", "readings") for pair in pairs)
        return sorted(filter(None, doubts))


def unit_clash(unit: str, own: str, subject: str, what: str) -> str | None:
    """Refuse a unit that is known to differ from the snapshots' `own`, and doubt any other."""
    if not unit or not own or len(both := {plain_unit(unit), plain_unit(own)}) == 1:
        return None
    clash = f"{subject} in {unit}, but the snapshots are in {own}."
    if any(both <= scale for scale in _SCALES):
        raise InputError(f"{clash} Convert the {what} to {own}.")
    return f"{clash} They are taken as they stand."


def plain_unit(unit: str) -> str:
    """One spelling for a unit: `°C`, `Deg C` and `degrees_Celsius` are all `c`."""
    name = re.sub(r"^(°|º|deg(rees?)?)[ _]?(?=[cfk])", "", fold(unit))
    name = {"celsius": "c", "fahrenheit": "f", "kelvin": "k", "pascal": "pa"}.get(name, name)
    return re.sub(r"[ .*]?s(\^|\*\*)?[-−]1$", "/s", name).replace(" ", "")
