"""A JSON Schema for editors. `python -m trialkit.spec.schema > params/schema.json` rewrites it."""

import json
from typing import Any

from pydantic.json_schema import GenerateJsonSchema

from trialkit.spec.design import Design
from trialkit.spec.meanings import meaning

_NULL = {"type": "null"}
DESIGNS = "Named patches on the rest of the file; null removes a key. Absent: one design, `main`."


class _WithMeanings(GenerateJsonSchema):
    def model_schema(self, schema: Any) -> dict[str, Any]:
        generated = super().model_schema(schema)
        for key, entry in generated["properties"].items():
            if text := meaning(schema["cls"], key):
                entry["description"] = text
        return generated


def json_schema() -> dict[str, Any]:
    """Checks keys, types and ranges. Only `load` checks how values fit together.

    With `designs`, neither the top level nor a patch need be complete, so every section is also there as
    a patch, in which no key is required and any may be null.
    """
    generated = Design.model_json_schema(schema_generator=_WithMeanings)
    generated["anyOf"] = [{"required": ["outcome"]}, {"required": ["outcomes"]}]
    sections = {**generated.pop("$defs"), "Design": generated}
    complete = {name: _rewrite(section, patch=False) for name, section in sections.items()}
    patches = {f"{name}Patch": _rewrite(section, patch=True) for name, section in sections.items()}
    designs = {
        "description": DESIGNS,
        "type": ["object", "null"],
        "additionalProperties": _nullable({"$ref": "#/definitions/DesignPatch"}),
    }
    return {
        "$schema": "http://json-schema.org/draft-07/schema#",
        "title": "trialkit parameters",
        "type": "object",
        "properties": {**patches["DesignPatch"]["properties"], "designs": designs},
        "additionalProperties": False,
        "if": {"required": ["designs"]},
        "else": {"$ref": "#/definitions/Design"},
        "definitions": complete | patches,
    }


def schema_text() -> str:
    return _layout(json_schema(), 0) + "\n"


def _layout(node: Any, depth: int) -> str:
    """JSON with one line for each key of the format, so that a change reads well in a diff."""
    if not isinstance(node, dict) or depth == 4 or len(json.dumps(node)) < 100:
        return json.dumps(node)
    lines = [
        f"{' ' * (depth + 1)}{json.dumps(key)}: {_layout(item, depth + 1)}" for key, item in node.items()
    ]
    return "{\n" + ",\n".join(lines) + f"\n{' ' * depth}}}"


def _rewrite(node: dict[str, Any], patch: bool) -> dict[str, Any]:
    def entry(child: dict[str, Any]) -> dict[str, Any]:
        return _nullable(_rewrite(child, patch)) if patch else _rewrite(child, patch)

    # YAML keys need not be text, and a name may look like a number, a boolean or null.
    dropped = ("title", "discriminator", "propertyNames", *(("required",) if patch else ()))
    result = {key: value for key, value in node.items() if key not in dropped}
    if result.get("type") == "string" and not result.keys() & {"enum", "const"}:
        result["type"] = ["string", "number", "boolean", "null"]
    if "$ref" in result:
        result["$ref"] = result["$ref"].replace("$defs", "definitions") + "Patch" * patch
        if len(result) > 1:
            # In this draft, a reference hides whatever stands beside it.
            result["allOf"] = [{"$ref": result.pop("$ref")}]
    if options := result.pop("oneOf", None) or result.get("anyOf"):
        result["anyOf"] = [_rewrite(option, patch) for option in options]
    if "properties" in result:
        result["properties"] = {key: entry(child) for key, child in result["properties"].items()}
    if isinstance(result.get("additionalProperties"), dict):
        result["additionalProperties"] = entry(result["additionalProperties"])
    if "prefixItems" in result:
        result["items"] = result.pop("prefixItems")[0]
    if "items" in result:
        result["items"] = _rewrite(result["items"], patch=False)
    return result


def _nullable(node: dict[str, Any]) -> dict[str, Any]:
    if "anyOf" in node:
        return node if _NULL in node["anyOf"] else {**node, "anyOf": [*node["anyOf"], _NULL]}
    if "type" in node and not node.keys() & {"enum", "const"}:
        return node if isinstance(node["type"], list) else {**node, "type": [node["type"], "null"]}
    notes: dict[str, Any] = {key: node[key] for key in ("description", "default") if key in node}
    return {**notes, "anyOf": [{key: node[key] for key in node if key not in notes}, _NULL]}


if __name__ == "__main__":
    print(schema_text(), end="")
