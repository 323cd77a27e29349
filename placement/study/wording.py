"""What pydantic finds wrong with a value, in plain words."""

from collections.abc import Mapping
from typing import Any

_RULES = {
    "greater_than": "must be more than {gt:g}",
    "greater_than_equal": "must be {ge:g} or more",
    "less_than": "must be less than {lt:g}",
    "less_than_equal": "must be at most {le:,.12g}",
    "finite_number": "must be a finite number",
    "literal_error": "must be {expected}",
    "string_too_long": "must have at most {max_length:,} characters",
    "string_too_short": "must not be empty",
    "string_pattern_mismatch": "is not of the form that is needed here",
    "too_long": "must have at most {max_length:,} entries",
}
_FORMS = {
    "float": "a number, with a decimal point and no unit or thousands separator",
    "int": "a whole number",
    "bool": "true or false",
    "string": "text",
    "path": "the path of a file",
    "tuple": "a list, such as [a, b]",
    "list": "a list, such as [a, b]",
    "dict": "a mapping, such as {key: value}",
    "model": "a mapping, such as {key: value}",
}


def complaint(details: Mapping[str, Any]) -> str:
    """The rest of a sentence about the key. `details` is one of pydantic's errors."""
    kind, context = details["type"], details.get("ctx", {})
    if kind in ("key", "value_error"):
        return str(context.get("text") or context["error"])
    if kind == "too_short":
        return "needs at least one entry." if context["min_length"] == 1 else f"needs {context['min_length']} entries."
    if kind in ("missing", "extra_forbidden", "json_invalid"):
        return {"missing": "is missing.", "extra_forbidden": "is not a known key."}.get(kind, "is not valid JSON.")
    if kind in _RULES:
        rule = _RULES[kind].format(**context)
    else:
        rule = f"must be {_FORMS.get(kind.partition('_')[0], 'another kind of value')}"
    return f"{rule}, but is {details['input']!r:.60}."
