"""The building blocks of the parameter format."""

from typing import Annotated

from pydantic import AfterValidator, BaseModel, ConfigDict, Field


class Section(BaseModel):
    """A mapping in a parameter file. The docstring under each field is its entry in the reference."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        coerce_numbers_to_str=True,
        validate_default=True,
        defer_build=True,
    )


Name = Annotated[str, Field(min_length=1, max_length=200)]
Probability = Annotated[float, Field(ge=0, le=1)]
Share = Annotated[float, Field(gt=0, lt=1)]
Positive = Annotated[float, Field(gt=0)]
NonNegative = Annotated[float, Field(ge=0)]
Count = Annotated[int, Field(ge=1)]


def unrounded(shares: list[float]) -> list[float]:
    """Shares that miss 1 only for want of decimals, such as three of 0.333, as the fractions meant."""
    if not shares or abs(sum(shares) - 1) < 1e-6:
        return shares
    places = max(2, *(len(f"{share:.12f}".rstrip("0")) - 2 for share in shares))
    for parts in range(2, max(len(shares), 12) + 1):
        counts = [round(share * parts) for share in shares]
        gaps = [abs(count / parts - share) for count, share in zip(counts, shares, strict=True)]
        # Rounded or cut short, a fraction moves by less than a unit in its last place.
        if sum(counts) == parts and max(gaps) < 0.99 * 10**-places:
            return [count / parts for count in counts]
    return shares


def _unrounded_by_name(shares: dict[str, float]) -> dict[str, float]:
    return dict(zip(shares, unrounded(list(shares.values())), strict=True))


Shares = Annotated[dict[Name, Probability], Field(), AfterValidator(_unrounded_by_name)]
