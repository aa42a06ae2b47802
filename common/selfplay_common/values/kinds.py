"""The kinds of value function that `value.kind` chooses among."""

from typing import Annotated

from pydantic import Field

from selfplay_common.values.linear import LinearSpec
from selfplay_common.values.mlp import MLPSpec
from selfplay_common.values.ntuple import NTupleSpec
from selfplay_common.values.table import TableSpec

AnyValueSpec = Annotated[LinearSpec | MLPSpec | NTupleSpec | TableSpec, Field(discriminator="kind")]
