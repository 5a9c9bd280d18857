"""The names of a scenario's units. They label results and change no number."""

from msgspec import Struct


class Units(Struct, frozen=True, omit_defaults=True):
    power: str = ""
    money: str = ""

    @property
    def energy(self) -> str:
        return f"{self.power}h" if self.power else ""

    @property
    def price(self) -> str:
        return f"{self.money}/{self.energy}" if self.money and self.power else ""
