"""What a run has to say beside its counts: warnings, findings and the causes of a loss.

A note is a kind with facts. Code decides by the kind, and never by the words. Text is made only
where a note leaves the modem: in a report, on the terminal, or on its way to another process.
"""

from dataclasses import dataclass


@dataclass(frozen=True, eq=False)
class Kind:
    """One thing that can be said. Define it beside the code that finds it out.

    >>> DRIFT = Kind("clocks drift by {samples:.1f} samples in a frame")
    >>> note = DRIFT(samples=2.04)
    >>> note.kind is DRIFT, note.text()
    (True, 'clocks drift by 2.0 samples in a frame')
    """

    template: str

    def __call__(self, **facts: object) -> "Note":
        return Note(self, facts)


@dataclass(frozen=True)
class Note:
    kind: Kind
    facts: dict[str, object]

    def text(self) -> str:
        return self.kind.template.format(**self.facts)

    __str__ = text


def listed(names: list[str]) -> str:
    """As a sentence has them.

    >>> listed(["a"]), listed(["a", "b", "c"])
    ('a', 'a, b and c')
    """
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))
