"""Checks that the pieces of a design fit together. Each raises Problem with the reason."""

from collections.abc import Collection, Iterable

from trialkit.spec.checks.size import check_size, count_configurations
from trialkit.spec.design import Design

__all__ = ["Checker", "count_configurations"]


class Checker:
    """Checks the designs of one file, whose scenarios may name any of `arms`."""

    def __init__(self, arms: Collection[str], designs: Iterable[Design]) -> None:
        self.arms = arms

    def check(self, design: Design) -> None:
        check_size(design)
