"""The JSON Schema of model files, for editors. It allows the short forms, which pydantic cannot see."""

import json
from typing import Any

from pydantic import TypeAdapter
from pydantic.json_schema import GenerateJsonSchema

from withstand.simulators.community.schema import Community
from withstand.simulators.network.schema import Network

NOT_SHORT_FORMS = (
    "_tidy_keys",
    "_folded",
    "_known_kind",
    "_no_truth_value",
    "_from_scipy",
    "_short_forms",
    "_whole_by_default",
)


class ForEditors(GenerateJsonSchema):
    def function_before_schema(self, schema: Any) -> dict[str, Any]:
        full, name = super().function_before_schema(schema), schema["function"]["function"].__name__
        if name in NOT_SHORT_FORMS:
            return full
        short = [full["items"]] if "items" in full else [{"not": {"type": "object"}}]
        if name == "expand":  # a distribution may stand for the whole section
            short = [{"not": {"required": ["amount"], "type": "object"}}]
        return {"anyOf": [full, *short, {"type": ["string", "null"]}]}

    def tagged_union_schema(self, schema: Any) -> dict[str, Any]:
        return {"anyOf": super().tagged_union_schema(schema)["oneOf"]}

    def str_schema(self, schema: Any) -> dict[str, Any]:
        return {"type": ["string", "number"]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def json_schema() -> str:
    schema = TypeAdapter(Network | Community).json_schema(schema_generator=ForEditors)
    schema["anyOf"].append({"required": ["include"], "description": "Includes other files, and adds to them"})
    for section in schema["$defs"].values():  # the rest of a docstring is for Python's users
        if "description" in section:
            section["description"] = section["description"].partition("\n\nAttributes\n")[0]
    for kind in ("NetworkDisruption", "CommunityDisruption"):
        disruption = schema["$defs"][kind]["properties"]
        disruption["events"] = {"anyOf": [disruption["events"], {"type": "string"}]}
    heading = {"$schema": "https://json-schema.org/draft/2020-12/schema", "title": "Withstand model"}
    return json.dumps(heading | schema, indent=1, ensure_ascii=False) + "\n"
