"""A sweep's rows as curves, and where one scheme's goodput crosses the other's."""

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import NamedTuple

from modem.errors import InputError
from modem.measure.rows import Row
from modem.measure.sweep.folder import Results
from modem.measure.sweep.gains import DEAD_FER
from modem.measure.sweep.plan import describe

_LEVELS = {"snr": "snr_db", "ebn0": "ebn0_db"}
_LEVEL_TITLES = {"snr_db": "Es/N0", "ebn0_db": "Eb/N0"}
_PLACES = 4  # decimals: levels that agree in these are the same


@dataclass
class Group:
    """Both schemes at one setting of all that varies, but for `x`. Rows are in order of `x`."""

    label: str
    x: str
    by_scheme: dict[str, list[Row]]
    categories: list[str] | None = None  # the values of an x that is no number
    setting: dict[str, object] = field(default_factory=dict)  # by axis, and "" for the folder

    @property
    def has_perfect_csi(self) -> bool:
        return all(row.get("csi") == "perfect" for rows in self.by_scheme.values() for row in rows)

    def position(self, row: Row) -> float:
        return self.categories.index(str(row[self.x])) if self.categories else float(row[self.x])

    def pairs(self) -> list[tuple[Row, Row]]:
        """Signal-time and conventional rows at the same x."""
        plain = {
            round(self.position(row), _PLACES): row
            for row in self.by_scheme.get("conventional", [])
        }
        ours = self.by_scheme.get("signal-time", [])
        places = (round(self.position(row), _PLACES) for row in ours)
        return [(row, plain[x]) for row, x in zip(ours, places, strict=True) if x in plain]

    def crossovers(self) -> list[float]:
        """Where the lead in goodput changes hands, by linear interpolation.

        It must change between points whose intervals are apart, and with no point between them at
        which both schemes are dead.
        """
        found: list[float] = []
        since_clear: list[tuple[float, float]] = []  # x and lead, from the last clear point on
        for ours, plain in self.pairs() if self.categories is None else []:
            if min(ours["fer"], plain["fer"]) > DEAD_FER:
                since_clear = []
                continue
            lead = ours["goodput_bits_per_symbol"] - plain["goodput_bits_per_symbol"]
            ahead, behind = (ours, plain) if lead > 0 else (plain, ours)
            clear = ahead["goodput_low"] > behind["goodput_high"]
            if since_clear:
                since_clear.append((ours[self.x], lead))
            if clear and since_clear and since_clear[0][1] * lead < 0:
                steps = itertools.pairwise(since_clear)
                (x0, d0), (x1, d1) = next(step for step in steps if step[1][1] * lead > 0)
                found.append(x0 + (x1 - x0) * d0 / (d0 - d1))
            if clear:
                since_clear = [(ours[self.x], lead)]
        return found


class RowSet(NamedTuple):
    """A folder's rows, each of one scheme, and the further axes that they vary along."""

    folder: Path
    axes: Sequence[str]
    rows: list[Row]


def groups_of(sweeps: Sequence[Results], x: str | None = None) -> list[Group]:
    """As `grouped`, for sweeps."""
    labels = [point.labels for results in sweeps for point in results.points.values()]
    level = "ebn0_db" if all("ebn0_db" in each for each in labels) else "snr_db"
    return grouped(
        [RowSet(each.folder, each.design.axes, each.rows()) for each in sweeps], x, level
    )


def grouped(sets: Sequence[RowSet], x: str | None, level: str = "snr_db") -> list[Group]:
    """Curves run along `x`: "snr", "ebn0", or an axis, which gives a curve for each `level`.

    By default that is the level which was swept. With one level and the same first axis, it is
    that axis.
    """
    x = _checked_x(sets, x) if x is not None else _default_x(sets, level)
    values = [row[x] for each in sets for row in each.rows]
    if x == "ebn0_db" and None in values:
        raise InputError("Eb/N0 is not known where a hop's channel is switched off")
    numeric = all(type(value) in (int, float) for value in values)
    categories = None if numeric else list(dict.fromkeys(map(str, values)))
    by_level = x not in _LEVEL_TITLES and len(_levels(sets, level)) > 1
    groups: dict[tuple[int, str], Group] = {}
    for number, each in enumerate(sets):
        folder: dict[str, object] = {"": each.folder.resolve().name} if len(sets) > 1 else {}
        for row, setting in _with_settings(each.rows, [axis for axis in each.axes if axis != x]):
            if by_level:
                setting[_LEVEL_TITLES[level]] = f"{_level_of(row, level):g} dB"
            label = ", ".join(filter(None, [*map(str, folder.values()), describe(setting)]))
            group = groups.setdefault(
                (number, label), Group(label, x, {}, categories, folder | setting)
            )
            group.by_scheme.setdefault(row["scheme"], []).append(row)
    for group in groups.values():
        for rows in group.by_scheme.values():
            rows.sort(key=group.position)
    return list(groups.values())


def _with_settings(rows: list[Row], axes: list[str]) -> Iterator[tuple[Row, dict[str, object]]]:
    """A link that an axis leaves with no relay is one curve: that of the relay's first setting."""
    of_relay = [axis for axis in axes if axis.startswith("relay.")]
    for row in rows:
        setting = {axis: row[axis] for axis in axes}
        if not (of_relay and setting.get("direct.zeta") == 0):
            yield row, setting
        elif all(row[axis] == rows[0][axis] for axis in of_relay):
            acting = {axis: row[axis] for axis in axes if axis not in of_relay}
            yield row, acting | {"direct.zeta": "0, no relay"}


def _level_of(row: Row, level: str) -> float:
    return float(round(row[level], _PLACES)) + 0.0  # never minus zero


def _levels(sets: Sequence[RowSet], level: str) -> set[float]:
    return {_level_of(row, level) for each in sets for row in each.rows}


def _default_x(sets: Sequence[RowSet], level: str) -> str:
    first_axes = {tuple(each.axes[:1]) for each in sets}
    at_one_level = all(len(_levels([each], level)) == 1 for each in sets)
    if at_one_level and len(first_axes) == 1 and (first := first_axes.pop()):
        return first[0]
    return level


def _checked_x(sets: Sequence[RowSet], x: str) -> str:
    """The column that a user's `x` names."""
    if x in _LEVELS or x in _LEVELS.values():
        return _LEVELS.get(x, x)
    for each in sets:
        if x not in each.axes:
            held = f"Its axes are: {', '.join(each.axes)}" if each.axes else "It has none"
            raise InputError(
                f"x is snr, ebn0 or a key that was given to --axis, and {x!r} is no axis of "
                f"{each.folder}. {held}."
            )
    return x
