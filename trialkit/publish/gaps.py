"""Carrying on when a rerun lacks a design, a scenario or another part that its chapter was written about.

Only such a run is forgiven its errors, and its page says where something is left out.
"""

import ast
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from trialkit.errors import InputError, TrialkitError
from trialkit.grammar.problems import listing
from trialkit.report.text import escape
from trialkit.spec.trial import Trial

LEFT_OUT = "*Something is left out here, since this run does not have "
GAPS = "_trialkit_gaps"
"""The name of the run's `Gaps` in the kernel."""

_MOST_NAMED = 3
_SEARCHES = ("sweep", "calibrate", "sample_size", "assurance")


def missing_parts(written_for: Trial, run: Trial) -> list[str]:
    """What the first trial has and the second lacks, in words."""
    missing = [f"the design “{name}”" for name in written_for.designs if name not in run.designs]
    for name, design in written_for.designs.items():
        if (other := run.designs.get(name)) is None:
            continue
        scenarios = [each for each in other.scenarios if each in (run.chosen_scenarios or other.scenarios)]
        for word, wanted, present in (
            ("scenario", design.scenarios, scenarios),
            ("arm", design.arms, other.arms),
            ("rule", design.rules, other.rules),
        ):
            missing += [f"the {word} “{part}”" for part in wanted if part not in present]
        missing += [f"“{key}”" for key in _SEARCHES if getattr(design, key) and not getattr(other, key)]
    return list(dict.fromkeys(missing))


class Gaps(ast.NodeTransformer):
    """Rewrites each cell, so that a statement that fails is skipped and the rest still run."""

    def __init__(self, missing: list[str], namespace: dict[str, Any]) -> None:
        named = missing if len(missing) <= _MOST_NAMED else [*missing[: _MOST_NAMED - 1], "some other parts"]
        self.note = f"{LEFT_OUT}{escape(listing(named))}.*"
        self._namespace = namespace

    def excuses(self, error: Exception) -> bool:
        """Nothing is excused before the page has begun, nor is a fault of the code or the machine."""
        from trialkit.report.page import Page

        is_fault = isinstance(error, TrialkitError | OSError | MemoryError | ImportError | SyntaxError)
        has_begun = any(isinstance(value, Page) for value in self._namespace.values())
        return has_begun and (isinstance(error, InputError) or not is_fault)

    @contextmanager
    def statement(self, sets: list[str]) -> Iterator[None]:
        try:
            yield
        except Exception as error:
            if not self.excuses(error):
                raise
            from trialkit.report.page import Page

            for name in sets:  # Or later prose would quote what an earlier cell left under that name.
                self._namespace.pop(name, None)
            next(value for value in self._namespace.values() if isinstance(value, Page)).text(self.note)

    def visit_Module(self, cell: ast.Module) -> ast.Module:
        last = cell.body[-1] if cell.body else None
        if isinstance(
            last, ast.Expr
        ):  # IPython shows the value of a cell only if it ends with an expression.
            cell.body[-1] = ast.copy_location(ast.Assign([ast.Name("_shown", ast.Store())], last.value), last)
        body = [_guarded(statement) for statement in cell.body]
        if isinstance(last, ast.Expr):
            body += ast.parse("globals().pop('_shown', None)").body
        return ast.fix_missing_locations(ast.Module(body, []))


def _guarded(statement: ast.stmt) -> ast.stmt:
    sets = _names_set(statement)
    if isinstance(statement, ast.With):  # One table that is left out must not cost an appendix the rest.
        statement.body = [_guarded(each) for each in statement.body]
    guard = ast.parse(f"{GAPS}.statement({sets})", mode="eval").body
    return ast.copy_location(ast.With([ast.withitem(guard)], [statement]), statement)


def _names_set(node: ast.AST) -> list[str]:
    """The names that a statement binds, or whose parts it replaces."""
    if isinstance(node, ast.comprehension | ast.Lambda | ast.FunctionDef):
        return []
    if isinstance(getattr(node, "ctx", None), ast.Store):
        while isinstance(node, ast.Subscript | ast.Attribute):
            node = node.value
        if isinstance(node, ast.Name):
            return [node.id]
    return [name for child in ast.iter_child_nodes(node) for name in _names_set(child)]
