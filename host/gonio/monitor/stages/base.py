"""What every stage offers."""

from typing import Protocol

from gonio.fix import Fix


class Stage(Protocol):
    """It may change fixes and hold them back, but keeps their order."""

    def push(self, fixes: list[Fix]) -> list[Fix]:
        """Returns the fixes that are ready. While the source is silent, it is called with none."""

    def flush(self) -> list[Fix]:
        """Returns all that it still holds: at the end, at a retune, and when the link is lost."""
