"""The scenario's keys as a JSON Schema, in draft 7, which is what editors of TOML understand."""

from collections.abc import Mapping
from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema

from crowdweave.site.scenario.schema import Scenario
from crowdweave_protocol import File
from crowdweave_protocol.discovery import installed

Json = dict[str, Any]


def _ref(name: str) -> Json:
    return {"$ref": f"#/definitions/{name}"}


def _numbers(count: int) -> Json:
    return {"type": "array", "items": {"type": "number"}, "minItems": count, "maxItems": count}


SHAPE = {
    "anyOf": [
        {"description": "A box: [x0, y0, x1, y1].", **_numbers(4)},
        {"description": "A ring: [[x, y], ...].", "type": "array", "items": _numbers(2), "minItems": 3},
        {
            "description": "A circle.",
            "type": "object",
            "properties": {
                "center": {"description": "[x, y]", **_numbers(2)},
                "radius": {"description": "In metres.", "type": "number", "exclusiveMinimum": 0},
            },
            "required": ["center", "radius"],
            "additionalProperties": False,
        },
        {"description": "WKT, or the path of a plan file, relative to the scenario.", "type": "string", "minLength": 1},
    ]
}
SHORT_FORMS: dict[tuple[str, str], Json] = {
    ("Group", "exit"): {"type": "string"},
    ("Group", "speed"): {"type": "number", "exclusiveMinimum": 0},
    ("Group", "delay"): {"type": "number", "minimum": 0},
    ("Door", "service"): {"type": "number", "minimum": 0},
}


class _ForToml(GenerateJsonSchema):
    """TOML has no null: such a key is left out. A `File` may be given by its path."""

    def nullable_schema(self, schema: Any) -> Json:
        return self.generate_inner(schema["schema"])

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False

    def default_schema(self, schema: Any) -> Json:
        plain = isinstance(schema.get("default"), int | float | str)
        return super().default_schema(schema) if plain else self.generate_inner(schema["schema"])

    def model_schema(self, schema: Any) -> Json:
        table = {key: value for key, value in super().model_schema(schema).items() if key != "title"}
        return {"anyOf": [{"type": "string"}, table]} if issubclass(schema["cls"], File) else table


def _generated(section: type[BaseModel], home: str) -> Json:
    """A class's schema, for a place in the whole at which its own definitions can be found."""
    schema = section.model_json_schema(ref_template=f"{home}/definitions/{{model}}", schema_generator=_ForToml)
    if "$defs" in schema:
        schema["definitions"] = schema.pop("$defs")
    for table in (schema, *schema.get("definitions", {}).values()):
        for key in table.get("properties", {}).values():
            if unit := key.pop("unit", ""):
                key["description"] = f"{key.get('description', '')} [{unit}]"
            if "$ref" in key:  # draft 7 ignores whatever stands beside a reference
                key["allOf"] = [{"$ref": key.pop("$ref")}]
    return schema


def _offer(plugins: Mapping[str, Any], kind: str, definitions: Json) -> list[Json]:
    """Define the plugins' names and parameters, and return the rules that tie `params` to `model`."""
    definitions[kind], rules = {"enum": sorted(plugins)}, []
    for name in sorted(plugins):
        place = f"{kind}-{name}"
        definitions[place] = _generated(plugins[name].parameters, _ref(place)["$ref"])
        chosen = {"properties": {"model": {"const": name}}, "required": ["model"]}
        rules.append({"if": chosen, "then": {"properties": {"params": _ref(place)}}})
    return rules


def scenario_schema() -> Json:
    schema = _generated(Scenario, "#")
    sections = schema["definitions"]
    for section in sections.values():
        for name in section.get("properties", {}).keys() & {"area", "walkable"}:
            section["properties"][name]["allOf"] = [_ref("Shape")]
    sections["Shape"] = SHAPE
    for owner, name in (("Geometry", "obstacles"), ("Floor", "obstacles"), ("Stairwell", "landings")):
        sections[owner]["properties"][name]["items"] = _ref("Shape")
    sections["Region"]["properties"]["area_by_floor"]["additionalProperties"] = _ref("Shape")
    schema["oneOf"] = [{"required": ["geometry"]}, {"required": ["floors"]}]
    for (owner, name), short in SHORT_FORMS.items():
        keys = sections[owner]["properties"]
        description = keys[name].pop("description")
        keys[name] = {"description": description, "anyOf": [short, *keys[name].get("oneOf", [keys[name]])]}

    known = {"properties": {"model": _ref("model")}}
    remote = {"properties": {"remote": {"const": True}}, "required": ["remote"]}  # its model need not be installed here
    local = known | {"oneOf": [{"required": ["model"]}, {"required": ["command"]}]}
    sections["Tuned"] = {"allOf": _offer(installed().models, "model", sections)}
    sections["Region"]["allOf"] = [_ref("Tuned"), {"if": remote, "else": local}]
    sections["Swap"]["allOf"] = sections["Zoom"]["allOf"] = [_ref("Tuned"), known]
    planners = _offer(installed().planners, "planner", sections)
    sections["Planner"]["allOf"] = [{"properties": {"model": _ref("planner")}}, *planners]
    controllers = _offer(installed().controllers, "controller", sections)
    installed_here = local | {"properties": {"model": _ref("controller")}}
    sections["Controller"]["allOf"] = [{"if": remote, "else": installed_here}, *controllers]
    return {"$schema": "http://json-schema.org/draft-07/schema#", "title": "crowdweave scenario"} | schema
