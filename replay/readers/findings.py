"""What a reader understood, assumed and left out, kept so that nothing is guessed in silence."""

from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import islice

from ...models.text import printable

_EXAMPLES = 3


@dataclass
class Dropped:
    count: int = 0
    examples: list[str] = field(default_factory=list)


@dataclass
class Findings:
    understood: dict[str, str] = field(default_factory=dict)
    assumptions: list[str] = field(default_factory=list)
    dropped: dict[str, Dropped] = field(default_factory=dict)

    def note(self, text: str) -> None:
        if (text := printable(text)) not in self.assumptions:
            self.assumptions.append(text)

    def drop(self, reason: str, count: int, examples: Iterable[str]) -> None:
        if count:
            dropped = self.dropped.setdefault(reason, Dropped())
            dropped.count += int(count)
            dropped.examples += map(printable, islice(examples, _EXAMPLES - len(dropped.examples)))

    def absorb(self, other: "Findings") -> None:
        for topic, text in other.understood.items():
            self.understood.setdefault(topic, text)
        for text in other.assumptions:
            self.note(text)
        for reason, dropped in other.dropped.items():
            self.drop(reason, dropped.count, dropped.examples)

    def notes(self) -> list[str]:
        return self.assumptions + [
            f"dropped {counted(dropped.count, 'row')} {reason}: {'; '.join(dropped.examples)}"
            for reason, dropped in self.dropped.items()
        ]


def quoted(text: str) -> str:
    return repr(text if len(text) <= 80 else text[:77] + "...")


def listed(names: Iterable[str]) -> str:
    names = list(names)
    return ", ".join(map(quoted, names[:8])) + (f" and {len(names) - 8} more" if len(names) > 8 else "")


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def duration_text(seconds: float) -> str:
    for length_s, name in ((86400, "d"), (3600, "h"), (60, "min")):
        if seconds >= length_s:
            return f"{round(seconds / length_s, 1):g} {name}"
    return f"{seconds:.3g} s"
