"""Checking a study's config, so that a mistake is named before any job runs."""

import copy
import json
import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from difflib import get_close_matches
from pathlib import Path
from typing import Any

import yaml
from jsonschema import Draft202012Validator, ValidationError, validators

from geodrift.errors import InputError
from geodrift.methods.paper.bridges import BRIDGES
from geodrift.model.euler import STEP
from geodrift.model.noise import noise_options
from geodrift.model.written.expressions import Expression

Config = dict[str, Any]

# By default a schema takes 200.0 for an integer and .nan for a number.
_TYPES = Draft202012Validator.TYPE_CHECKER.redefine_many(
    {
        "integer": lambda _, value: type(value) is int,
        "number": lambda _, value: type(value) in (int, float) and math.isfinite(value),
    }
)
_Validator = validators.extend(Draft202012Validator, type_checker=_TYPES)


def checked(config: Config, schema_file: Path) -> Config:
    """A copy that follows the schema. Raises InputError with one line for each mistake."""
    schema = yaml.safe_load(schema_file.read_text(encoding="utf-8"))
    schema["$defs"].update(method={"enum": ["gaussian", *BRIDGES, "guided"]}, noise={"enum": noise_options()})
    validator = _Validator(schema)
    config = copy.deepcopy(config)
    for error in list(validator.iter_errors(config)):
        if error.validator == "type" and isinstance(error.instance, str):
            _read_as_literal(config, error)
    mistakes = [line for error in validator.iter_errors(config) for line in _describe(error)]
    if mistakes:
        raise InputError("\n".join([*dict.fromkeys(mistakes), "config/README.md explains every key."]))
    return config


def suggestion(word: object, choices: Iterable[str]) -> str:
    by_lower_case = {choice.lower(): choice for choice in choices}
    close = get_close_matches(str(word).lower(), by_lower_case, n=1)
    if close:
        return f"Did you mean {by_lower_case[close[0]]!r}?"
    return f"Choose from: {', '.join(by_lower_case.values())}."


def _read_as_literal(config: Config, error: ValidationError) -> None:
    """YAML leaves 1e-3 and 8/3 as text, and `--config` leaves every value inside a list or mapping as text."""
    *parents, key = error.absolute_path
    holder: Any = config
    for parent in parents:
        holder = holder[parent]
    text = str(error.instance)
    with suppress(InputError):
        if error.validator_value == "number" and (number := Expression.of(text).number) is not None:
            holder[key] = number
    with suppress(ValueError):
        holder[key] = json.loads(text.lower())


def _describe(error: Any) -> Iterator[str]:
    place = error.json_path.replace("$", "config", 1)
    if error.validator == "additionalProperties":
        known = error.schema["properties"]
        for key in error.instance:
            if key not in known:
                yield f"{place} has the unknown key {key!r}. {suggestion(key, known)}"
    elif error.validator == "enum":
        yield f"{place} cannot be {error.instance!r}. {suggestion(error.instance, error.validator_value)}"
    elif error.validator == "pattern":
        yield f"{place}: {error.instance!r} cannot be a name. Use letters, digits and - _ . only."
    elif error.validator == "type" and error.validator_value == "array" and error.instance is not None:
        yield f"{place} must be a list. Write [{error.instance}]."
    elif "tau" in error.absolute_path and _TYPES.is_type(error.instance, "number") and error.instance > 0:
        yield f"{place} is {error.instance!r}, but τ counts steps of {STEP}. {_as_steps(error.instance)}"
    else:
        yield f"{place}: {error.message}."


def _as_steps(tau: float) -> str:
    steps = max(round(tau / STEP), 1)
    advice = f"For {steps * STEP:g} time units, write {steps}."
    return f"For that many steps, write {tau:.0f}. {advice}" if tau == round(tau) else advice
