"""numba's pages about code that it cannot compile, and tracebacks, as one line for an author."""

import linecache
import os
import re
import sys
import traceback
from pathlib import Path
from typing import Any

import numba
import numpy as np

from selfplay_common.compiler.pipeline.cache import package_folders
from selfplay_common.errors import printable

_STYLES = re.compile(r"\x1b\[[0-9;]*m")
_OPERATORS = {"getitem": "indexing", "setitem": "assigning to an item", "and_": "&", "or_": "|"}
# The first of these that is in numba's message names the cause.
_CAUSES = [
    (r"name '(\w+)' is not defined", "`{0}` is not defined"),
    (
        r"Untyped global name '(\w+)'.*<class 'function'>",
        "`{0}` is a plain Python function: mark it @kit.inline",
    ),
    (r"Untyped global name '(\w+)'.*(?:too large|<class 'int'>)", "`{0}` has more than 64 bits"),
    (r"Untyped global name '(\w+)'.*builtin_function", "compiled code cannot call `{0}`"),
    (
        r"reflected (list|set)",
        "compiled code cannot use a {0}: make it a tuple or a NumPy array",
    ),
    (
        r"Untyped global name '(\w+)'|global '(\w+)'",
        "compiled code cannot use `{0}`: make it a number, a tuple or a NumPy array",
    ),
    (
        r"(?:Cannot|Can't) unify ([^\n]+?) and ([^\n]+?) for '([A-Za-z_]\w*)",
        "`{2}` is given both {0} and {1}, and a variable must keep one type",
    ),
    (r"Cannot unify ([^\n]+?) and ([^\n]+?) for '\$", "this is {0} or {1}, and must have one type"),
    (
        r"Can't unify return type from the following types: ([^\n]+)",
        "it returns different types ({0}), and must return one on every path",
    ),
    (r"Unknown attribute '_replace'", "compiled code has no `_replace`: give every field anew"),
    (r"Unknown attribute 'bit_count'", "compiled code has no `bit_count`: use kit.count_bits"),
    (r"Unknown attribute 'append' of type array", "`out` is an array: set out[count] = move"),
    (r"yield in a closure", "compiled code has no generator expressions: write a loop"),
    (r"re-entrant", "a method cannot call itself: write a loop, or a function marked @kit.inline"),
    (r">>> setitem\(Cells", "cells cannot change: write cells = cells.put(cell, piece)"),
    (r"getiter.*\(Cells", "compiled code cannot loop over cells: use range(len(cells))"),
    (r">>> setitem\(readonly", "it changes a table, and the tables of compiled code are constant"),
    (
        r">>> getitem\(Tuple\(.*, int64\)",
        "a tuple that is indexed by a variable needs items of one type and length",
    ),
    (r"Unknown attribute '(\w+)' of type ([^\s(]+)", "{1} has no attribute `{0}` in compiled code"),
    (
        r"NRT required|>>> (?:empty|zeros|ones|full|array)\(|only accept returning of array passed",
        "it makes a list, an array or a string, and compiled rules cannot: use kit.scratch",
    ),
    (
        r"Cannot resolve setattr|setattr",
        "it assigns to a field, but a state cannot change: return a new one",
    ),
]
_NO_IMPLEMENTATION = re.compile(r"No implementation of function[^\n]*\n\s*\n\s*>>> (\w+)\((.*)\)")
_NOISE = re.compile(r"Failed in nopython|During:|Pass nopython|raised from|^\W*$|Internal error at")


def explain(error: Exception, definition: Any) -> str:
    """`definition` is the user's function or class that was being compiled."""
    text = _STYLES.sub("", str(error))
    code = getattr(definition, "__code__", None)
    module = sys.modules.get(definition.__module__)
    path = code.co_filename if code else getattr(module, "__file__", definition.__module__)
    named = re.findall(r'File "([^"\n]+)", line (\d+)', text)
    named += re.findall(r" at (/[^\n]+) \((\d+)\)", text)
    places = [(os.path.abspath(file), int(line)) for file, line in named]  # noqa: PTH100
    places = [place for place in places if _is_users_file(place[0])]
    if undefined := re.search(r"name '(\w+)' is not defined", text):  # numba does not say where
        use, lines = re.compile(rf"^[^#]*\b{undefined[1]}\b"), linecache.getlines(path)
        places = [(path, n) for n, line in enumerate(lines, 1) if use.search(line)] or places
    places += [(path, code.co_firstlineno)] if code else []
    return at_line(*places[0], _cause(text)) if places else f"{path}: {_cause(text)}"


def at_line(path: str, line: int, problem: str) -> str:
    code = linecache.getline(path, line).strip()
    return f"{path}, line {line}: {problem}" + (f" (`{code}`)" if code else "")


def describe_exception(path: str, error: BaseException) -> str:
    """An exception in plain Python, with the last line that it passed in or beside `path`."""
    if isinstance(error, SyntaxError) and error.filename:
        return f"{error.filename}, line {error.lineno}: {error.msg}"
    frames = [
        f"{one.filename}, line {one.lineno}"
        for one in traceback.extract_tb(error.__traceback__)
        if Path(one.filename).parent == Path(path).parent and _is_users_file(one.filename)
    ]
    return f"{frames[-1] if frames else path}: {type(error).__name__}: {printable(str(error))}"


def _is_users_file(path: str) -> bool:
    libraries = [*package_folders(), *(Path(one.__path__[0]) for one in (numba, np))]
    return path.lower().endswith(".py") and not any(map(Path(path).is_relative_to, libraries))


def _cause(text: str) -> str:
    for pattern, words in _CAUSES:
        if match := re.search(pattern, text):
            return words.format(*map(plain_types, filter(None, match.groups())))
    if calls := _NO_IMPLEMENTATION.findall(text):
        name, types = calls[-1]
        operation = _OPERATORS.get(name, f"`{name}`")
        return f"{operation} does not work on ({plain_types(types)}) in compiled code"
    said = [line.strip() for line in text.splitlines() if not _NOISE.search(line)]
    return f"numba cannot compile it: {plain_types(said[0]) if said else 'it gives no reason'}"


def plain_types(types: str) -> str:
    types = re.sub(r"Literal\[(\w+)\]\([^)]*\)", r"\1", types)
    types = re.sub(r"(\w)(?<!UniTuple)\(int64 x \d+\)", r"\1", types)
    types = re.sub(r"UniTuple\((\w+) x (\d+)\)", r"a tuple of \2 \1", types)
    for theirs, ours in (("int64", "int"), ("float64", "float"), ("unicode_type", "str")):
        types = re.sub(rf"\b{theirs}\b", ours, types)
    return types[:200]
