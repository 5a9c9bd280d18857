"""The period that is scheduled."""

from msgspec import Struct


class Horizon(Struct, frozen=True):
    slots: int
    slot_minutes: float = 60.0

    @property
    def hours(self) -> float:
        """The length of one slot."""
        return self.slot_minutes / 60
