"""What reading an export has to say about it."""

from dataclasses import dataclass, field

from ..basics.cautions import Caution, Topic


@dataclass
class Findings:
    """Collected while reading. Notes say what was done, and doubts what should be looked at."""

    notes: list[str] = field(default_factory=list)
    doubts: list[str] = field(default_factory=list)
    cautions: list[Caution] = field(default_factory=list)

    def caution(self, topic: Topic, text: str) -> None:
        self.cautions.append(Caution(topic, text))
