"""A sweep's rows as curves, and where one scheme's goodput crosses the other's."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass, field

from modem.errors import InputError
from modem.measure.rows import Row
from modem.measure.sweep.folder import Results
from modem.measure.sweep.plan import describe

DEAD_FER = 0.95


@dataclass
class Group:
    """Both schemes at one setting of the further axes. Rows are in order of `x`."""

    label: str
    x: str
    by_scheme: dict[str, list[Row]]
    categories: list[str] | None = None  # the values of an x that is no number
    setting: dict[str, object] = field(default_factory=dict)  # by axis, and "" for the folder

    @property
    def has_perfect_csi(self) -> bool:
        return all(row["csi"] == "perfect" for rows in self.by_scheme.values() for row in rows)

    def position(self, row: Row) -> float:
        return self.categories.index(str(row[self.x])) if self.categories else float(row[self.x])

    def pairs(self) -> list[tuple[Row, Row]]:
        """Signal-time and conventional rows at the same x."""
        plain = {
            round(self.position(row), 4): row for row in self.by_scheme.get("conventional", [])
        }
        ours = self.by_scheme.get("signal-time", [])
        places = (round(self.position(row), 4) for row in ours)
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


def groups_of(sweeps: Sequence[Results], level: str | None = None) -> list[Group]:
    """Curves run along `level`: by default the kind of SNR that was swept.

    With one SNR and the same first axis, the default is that axis.
    """
    tables = [results.rows() for results in sweeps]
    labels = [point.labels for results in sweeps for point in results.points.values()]
    x = swept = level or ("ebn0_db" if all("ebn0_db" in each for each in labels) else "snr_db")
    first_axes = {results.design.axes[:1] for results in sweeps}
    if any(row[x] is None for rows in tables for row in rows):
        raise InputError("Eb/N0 is not known where a hop's channel is switched off")
    if not level and len(first_axes) == 1 and (axis := first_axes.pop()):
        single = all(len({round(row[swept], 4) for row in rows}) == 1 for rows in tables)
        x = axis[0] if single else x
    values = [row[x] for rows in tables for row in rows]
    numeric = all(type(value) in (int, float) for value in values)
    categories = None if numeric else list(dict.fromkeys(map(str, values)))
    groups: dict[tuple[int, str], Group] = {}
    for number, (results, rows) in enumerate(zip(sweeps, tables, strict=True)):
        for row in rows:
            folder = {"": results.folder.resolve().name} if len(sweeps) > 1 else {}
            setting = {axis: row[axis] for axis in results.design.axes if axis != x}
            label = ", ".join(filter(None, [*folder.values(), describe(setting)]))
            group = groups.setdefault(
                (number, label), Group(label, x, {}, categories, folder | setting)
            )
            group.by_scheme.setdefault(row["scheme"], []).append(row)
    for group in groups.values():
        for rows in group.by_scheme.values():
            rows.sort(key=group.position)
    return list(groups.values())
