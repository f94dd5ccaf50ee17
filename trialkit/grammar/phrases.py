"""Small pieces of plain English, shared by the descriptions."""

from collections.abc import Callable, Iterable, Sequence

from trialkit.grammar.problems import listing

Label = Callable[[str], str]
"""Turns a name, or any other text of the user's, into what the reader sees."""


def number(value: float) -> str:
    if 0.9 < value < 1:
        # What matters in a threshold such as 0.9999987 is its distance from 1.
        return f"{1 - float(f'{1 - value:.6g}'):.12g}"
    return f"{int(value):,}" if value == int(value) and abs(value) < 1e15 else f"{value:.6g}"


def numbers(values: Iterable[float]) -> str:
    return listing([number(value) for value in values])


def percent(share: float) -> str:
    return f"{100 * share:.4g}%"


def counted(value: float, noun: str) -> str:
    return f"{number(value)} {noun}{'s' * (value != 1)}"


def names(items: Iterable[str], label: Label, joint: str = "and") -> str:
    return listing([label(item) for item in items], joint)


def quoted(name: str, label: Label) -> str:
    return f"\u201c{label(name)}\u201d"


def all_quoted(items: Iterable[str], label: Label, joint: str = "and") -> str:
    return listing([quoted(item, label) for item in items], joint)


def sentences(*parts: str) -> str:
    return " ".join(part for part in parts if part)


Statement = tuple[list[str], str]
"""Lines of TeX, each with an alignment mark, and what their symbols mean."""


def normal_words(mean: float, sd: float) -> str:
    return f"normal (mean {number(mean)}, SD {number(sd)})"


def tex(value: float) -> str:
    mantissa, _, exponent = f"{value:.6g}".partition("e")
    return rf"({mantissa} \times 10^{{{int(exponent)}}})" if exponent else mantissa


def normal_tex(mean: float, sd: float) -> str:
    return rf"\operatorname{{Normal}}({tex(mean)},\ {tex(sd)}^2)"


def covariate_term(covariates: Sequence[str], sign: str = "+") -> str:
    return rf" {sign} x_i^\top \gamma" * bool(covariates)
