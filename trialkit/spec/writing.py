"""Writing parameters as YAML that every reader takes the same way."""

from io import StringIO
from typing import Any

from ruamel.yaml import YAML
from ruamel.yaml.comments import CommentedMap, CommentedSeq
from ruamel.yaml.representer import RoundTripRepresenter
from ruamel.yaml.scalarstring import DoubleQuotedScalarString

from trialkit.spec.reading import scalar

_YAML_1_1_WORDS = ("y", "n", "yes", "no", "on", "off")


def to_yaml(parameters: dict[str, Any]) -> str:
    yaml = YAML(pure=True)
    yaml.width = 1_000_000
    yaml.Representer = _Representer
    stream = StringIO()
    yaml.dump(_styled(parameters, top=True), stream)
    return stream.getvalue()


def _null(representer: Any, _: None) -> Any:
    # Unlike `null`, this is never a name.
    return representer.represent_scalar("tag:yaml.org,2002:null", "~")


class _Representer(RoundTripRepresenter):
    """A class of our own, because ruamel keeps representers on the class."""


_Representer.add_representer(type(None), _null)


def _styled(value: Any, top: bool = False) -> Any:
    styled: CommentedMap | CommentedSeq
    if isinstance(value, dict):
        styled = CommentedMap((_styled(key), _styled(item)) for key, item in value.items())
        if not top and len(repr(value)) < 90 and not any(isinstance(item, dict) for item in value.values()):
            styled.fa.set_flow_style()
        return styled
    if isinstance(value, list):
        styled = CommentedSeq(map(_styled, value))
        styled.fa.set_flow_style()
        return styled
    if isinstance(value, str) and not _is_plain(value):
        return DoubleQuotedScalarString(value)
    return value


def _is_plain(text: str) -> bool:
    simple = text[:1].isalpha() and all(character.isalnum() or character in " _.-()" for character in text)
    return simple and scalar(text) == text and text.lower() not in _YAML_1_1_WORDS
