"""The base of every table of settings, and its errors as one line."""

import os
import re
import tomllib
from collections.abc import Iterator
from pathlib import PurePath
from typing import Any, Self, get_args

from pydantic import BaseModel, ConfigDict, ValidationError, field_validator, model_validator

from selfplay_common.errors import SelfplayError, excerpt, suggestion

MAX_NESTING = 16
_KEY_PART = r"""(?:[\w-]++|"(?:[^"\\\n]|\\.)*+"|'[^'\n]*+')"""
# tomllib's time and memory grow with the square of a dotted key's parts.
_LONG_KEY = re.compile(rf"(?<![\w\\-])(?:{_KEY_PART}[ \t]*+\.[ \t]*+){{{4 * MAX_NESTING}}}")
_TOO_DEEP = f"settings may be nested at most {MAX_NESTING} deep"


def parse_toml(text: str) -> dict[str, Any]:
    """Raises ValueError if it is not TOML."""
    if _LONG_KEY.search(text):
        raise SelfplayError(_TOO_DEEP)
    try:
        table = tomllib.loads(text)
    except RecursionError:
        raise SelfplayError(_TOO_DEEP) from None
    require_shallow(table)
    return table


def require_shallow(value: Any, depth: int = 0) -> None:
    if depth > MAX_NESTING:
        raise SelfplayError(_TOO_DEEP)
    if isinstance(value, dict | list | tuple):
        for part in value.values() if isinstance(value, dict) else value:
            require_shallow(part, depth + 1)


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        self.key, self.known = key, known


class _BooleanError(ValueError):
    """Its argument is the key."""


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls._names():
                raise _UnknownKeyError(str(key), cls.keys())
        return table

    @field_validator("*")
    @classmethod
    def _refuse_nul(cls, value: Any) -> Any:
        """No path or command can hold one."""
        for one in _leaves(value):
            if isinstance(one, str | PurePath) and b"\0" in os.fsencode(one):
                raise ValueError("it has a NUL character")
        return value

    @model_validator(mode="before")
    @classmethod
    def _refuse_booleans_as_numbers(cls, table: Any) -> Any:
        """pydantic would read true as 1."""
        for name, field in cls.model_fields.items() if isinstance(table, dict) else ():
            given = table.get(key := field.alias or name)
            if any(type(one) is bool for one in _leaves(given)) and _is_numeric(field.annotation):
                raise _BooleanError(key)
        return table

    @classmethod
    def _names(cls) -> list[str]:
        return [field.alias or name for name, field in cls.model_fields.items()]

    @classmethod
    def keys(cls) -> list[str]:
        """The names of the settings here and in the tables below, with dots between."""
        keys = cls._names()
        for name, field in cls.model_fields.items():
            if isinstance(field.default, Settings):
                keys += [f"{name}.{key}" for key in field.default.keys()]  # noqa: SIM118
        return keys

    @classmethod
    def parse(cls, table: Any) -> Self:
        require_shallow(table)
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise SelfplayError(_explain(error.errors()[0], table)) from None


def _leaves(value: Any) -> Iterator[Any]:
    if isinstance(value, dict | list | tuple):
        for part in value.items() if isinstance(value, dict) else value:
            yield from _leaves(part)
    else:
        yield value


def _is_numeric(annotation: Any) -> bool:
    is_number = annotation in (int, float) or type(annotation) is int  # the latter in a Literal
    return is_number or any(map(_is_numeric, get_args(annotation)))


def _explain(problem: Any, table: Any) -> str:
    path = []
    for part in problem["loc"]:  # leave out the names that pydantic gives to a union's members
        is_missing = problem["type"] == "missing" and part == problem["loc"][-1]
        if isinstance(table, dict) and (part in table or is_missing):
            path.append(str(part))
            table = table.get(part)
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        name = ".".join([*path, cause.key])
        known = [".".join([*path, key]) for key in cause.known]
        same_ending = [key for key in known if key.endswith(f".{cause.key}")]
        hint = f"did you mean {same_ending[0]!r}?" if same_ending else suggestion(name, known)
        return f"unknown setting {excerpt(name)}: {hint}"
    if isinstance(cause, _BooleanError):
        return f"setting {'.'.join([*path, str(cause)])} takes a number, not true or false"
    if cause is not None:
        return f"{'.'.join(path)}: {cause}" if path else str(cause)
    given = "" if isinstance(problem["input"], dict) else f" = {excerpt(str(problem['input']))}"
    return f"setting {'.'.join(path)}{given}: {problem['msg'][0].lower()}{problem['msg'][1:]}"
