"""The base of every table of settings, and its errors as one line."""

from typing import Any, Self

from pydantic import BaseModel, ConfigDict, ValidationError, model_validator

from selfplay_common.errors import SelfplayError, excerpt, suggestion


class _UnknownKeyError(ValueError):
    def __init__(self, key: str, known: list[str]) -> None:
        self.key, self.known = key, known


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True, allow_inf_nan=False, serialize_by_alias=True)

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, table: Any) -> Any:
        for key in table if isinstance(table, dict) else ():
            if key not in cls._names():
                raise _UnknownKeyError(str(key), cls.keys())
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
        try:
            return cls.model_validate(table)
        except ValidationError as error:
            raise SelfplayError(_explain(error.errors()[0], table)) from None


def _explain(problem: Any, table: Any) -> str:
    path = []
    for part in problem["loc"]:  # leave out the names that pydantic gives to a union's members
        if isinstance(table, dict) and (part in table or problem["type"] == "missing"):
            path.append(str(part))
            table = table.get(part)
    cause = problem.get("ctx", {}).get("error")
    if isinstance(cause, _UnknownKeyError):
        name = ".".join([*path, cause.key])
        known = [".".join([*path, key]) for key in cause.known]
        same_ending = [key for key in known if key.endswith(f".{cause.key}")]
        hint = f"did you mean {same_ending[0]!r}?" if same_ending else suggestion(name, known)
        return f"unknown setting {excerpt(name)}: {hint}"
    if cause is not None:
        return f"{'.'.join(path)}: {cause}" if path else str(cause)
    given = "" if isinstance(problem["input"], dict) else f" = {excerpt(str(problem['input']))}"
    return f"setting {'.'.join(path)}{given}: {problem['msg'][0].lower()}{problem['msg'][1:]}"
