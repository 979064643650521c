"""What a network design must meet: the table `[design]` of a scenario."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeFloat, field_validator

from cachenet._base.errors import InputError
from cachenet._base.options import StrictOptions, from_percentage, parse
from cachenet._base.units import Units


class Requirements(StrictOptions):
    caching: Literal["lru", "planned"] = "planned"
    max_utilisation: float = Field(default=1.0, gt=0, le=1)
    survive: tuple[Literal["sites", "links"], ...] = ()
    within: float | None = Field(default=None, ge=0)
    within_share: float = Field(default=0.95, ge=0, le=1)
    max_sites: int | None = Field(default=None, ge=0)
    curve: tuple[tuple[NonNegativeFloat, Annotated[float, Field(ge=0, le=1)]], ...] | None = Field(
        default=None, min_length=1
    )  # pairs of a size and the byte miss ratio that was measured for it

    @field_validator("max_utilisation", "within_share", "within", "max_sites", mode="before")
    @classmethod
    def _not_a_flag(cls, value: Any) -> Any:
        if isinstance(value, bool):
            raise ValueError("it should be a number")
        return value

    @field_validator("max_utilisation", "within_share", mode="before")
    @classmethod
    def _percentage(cls, value: Any) -> Any:
        return from_percentage(value)

    @field_validator("within", mode="before")
    @classmethod
    def _milliseconds(cls, value: Any) -> Any:
        return Units().parse(value, "latency") if isinstance(value, str) else value

    @field_validator("survive", mode="before")
    @classmethod
    def _listed(cls, value: Any) -> Any:
        words = [value] if isinstance(value, str) else value
        if not isinstance(words, list | tuple | set) or not all(isinstance(word, str) for word in words):
            return value
        return sorted({part for word in words for part in word.replace(",", " ").split()} - {"none"})[::-1]

    def changed(self, settings: Mapping[str, Any], source: object = None) -> "Requirements":
        """These requirements with some replaced, which are checked."""
        try:
            return parse(Requirements, self.model_dump(exclude_unset=True) | dict(settings), "a design")
        except InputError as error:
            raise InputError(error.cause, error.fix, file=source) from None
