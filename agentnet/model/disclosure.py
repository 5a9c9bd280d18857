"""What an owner lets the coordinator and monitors have."""

from enum import StrEnum


class Disclosure(StrEnum):
    TOTALS = "totals"
    IMPORT = "import"
    EVERYTHING = "everything"
