"""The kinds of value function that `value.kind` chooses among."""

from typing import Annotated, Any, get_args

from pydantic import BeforeValidator, Field

from selfplay_common.values.linear import LinearSpec
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.ntuple import NTupleSpec
from selfplay_common.values.table import TableSpec

_Spec = LinearSpec | MLPSpec | NTupleSpec | TableSpec
_SETTINGS = {one.model_fields["kind"].default: one.model_fields for one in get_args(_Spec)}


def _refuse_settings_of_other_kinds(table: Any) -> Any:
    if isinstance(table, dict) and (kind := str(table.get("kind"))) in _SETTINGS:
        for key in table:
            owners = [name for name, keys in _SETTINGS.items() if key in keys]
            if owners and kind not in owners:
                raise ValueError(f"`{key}` is for the kind {' or '.join(owners)}, not for {kind}")
    return table


AnyValueSpec = Annotated[
    _Spec, Field(discriminator="kind"), BeforeValidator(_refuse_settings_of_other_kinds)
]
