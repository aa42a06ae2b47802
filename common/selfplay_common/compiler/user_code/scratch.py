"""Working space for a user's compiled rules, which cannot allocate. It is on the stack."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numba import types
from numba.core import cgutils

from selfplay_common.compiler.array_types import Words
from selfplay_common.compiler.intrinsics import WithPlainVersion
from selfplay_common.compiler.user_code.checks import MistakeError

MAX_SCRATCH = 1024
_WORDS = types.int64[::1]


def _scratch(context: Any, size: Any) -> Any:
    def emit(target: Any, builder: Any, signature: Any, values: Any) -> Any:
        word, (count,) = cgutils.intp_t, values
        with cgutils.if_unlikely(builder, builder.icmp_unsigned(">", count, word(MAX_SCRATCH))):
            wrong = f"asks kit.scratch for a size that is not from 0 to {MAX_SCRATCH}"
            target.call_conv.return_user_exc(builder, MistakeError, (wrong,))
        data = cgutils.alloca_once(builder, word, MAX_SCRATCH)
        cgutils.memset(builder, data, builder.mul(count, word(8)), 0)
        array = target.make_array(_WORDS)(target, builder)
        target.populate_array(
            array, data=data, shape=[count], strides=[word(8)], itemsize=word(8), meminfo=None
        )
        return array._getvalue()

    return (_WORDS(types.int64), emit) if isinstance(size, types.Integer) else None


# `scratch(size)` is an array of that many zeros, which lasts until its function returns.
scratch: Callable[[int], Words] = WithPlainVersion(_scratch, lambda size: np.zeros(size, np.int64))
