"""A sweep's rows as curves, and where one scheme's goodput crosses the other's."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass

from modem.measure.rows import Row
from modem.measure.sweep.folder import Results
from modem.measure.sweep.plan import describe


@dataclass
class Group:
    """Both schemes at one setting of the further axes. Rows are in order of `x`."""

    label: str
    x: str
    by_scheme: dict[str, list[Row]]

    def pairs(self) -> list[tuple[Row, Row]]:
        """Signal-time and conventional rows at the same x."""
        plain = {row[self.x]: row for row in self.by_scheme.get("conventional", [])}
        ours = self.by_scheme.get("signal-time", [])
        return [(row, plain[row[self.x]]) for row in ours if row[self.x] in plain]

    def crossovers(self) -> list[float]:
        """Where the difference in goodput changes sign, by linear interpolation.

        Points where neither scheme delivers 5 % of its frames say nothing, and are passed over.
        """
        name = "goodput_bits_per_symbol"
        lead = [
            (a[self.x], a[name] - b[name])
            for a, b in self.pairs()
            if min(a["fer"], b["fer"]) < 0.95
        ]
        steps = itertools.pairwise((x, d) for x, d in lead if d)
        return [x0 + (x1 - x0) * d0 / (d0 - d1) for (x0, d0), (x1, d1) in steps if d0 * d1 < 0]


def groups_of(sweeps: Sequence[Results]) -> list[Group]:
    """Curves run along SNR or, with one SNR and a numeric first axis, along that axis."""
    tables = [results.rows() for results in sweeps]
    first_axes = {results.design.axes[:1] for results in sweeps}
    x = "snr_db"
    if len(first_axes) == 1 and (axis := first_axes.pop()):
        single = all(len({row["snr_db"] for row in rows}) == 1 for rows in tables)
        numeric = all(type(row[axis[0]]) in (int, float) for rows in tables for row in rows)
        x = axis[0] if single and numeric else x
    groups: dict[tuple[int, str], Group] = {}
    for number, (results, rows) in enumerate(zip(sweeps, tables, strict=True)):
        for row in rows:
            setting = describe({axis: row[axis] for axis in results.design.axes if axis != x})
            label = ", ".join(
                filter(None, [results.folder.resolve().name * (len(sweeps) > 1), setting])
            )
            group = groups.setdefault((number, label), Group(label, x, {}))
            group.by_scheme.setdefault(row["scheme"], []).append(row)
    for group in groups.values():
        for rows in group.by_scheme.values():
            rows.sort(key=lambda row: row[x])
    return list(groups.values())
