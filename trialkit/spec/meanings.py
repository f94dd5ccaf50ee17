"""The docstrings under the fields of a section.

pydantic can read them too, but only as each class is defined, which would slow every command by a fifth.
"""

import ast
import inspect
from functools import cache
from itertools import pairwise


def meaning(section: type, key: str) -> str:
    owner = next(each for each in section.__mro__ if key in inspect.get_annotations(each))
    return _docstrings(owner).get(key, "")


@cache
def _docstrings(section: type) -> dict[str, str]:
    (definition,) = ast.parse(inspect.getsource(section)).body
    assert isinstance(definition, ast.ClassDef)
    found = {}
    for pair in pairwise(definition.body):
        match pair:
            case ast.AnnAssign(target=ast.Name(id=key)), ast.Expr(value=ast.Constant(value=str(text))):
                found[key] = inspect.cleandoc(text)
    return found
