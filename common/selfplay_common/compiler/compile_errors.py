"""numba's pages about code that it cannot compile, as one line for the author of a game."""

import linecache
import re

_STYLES = re.compile(r"\x1b\[[0-9;]*m")
_OPERATORS = {"getitem": "indexing", "setitem": "assigning to an item", "and_": "&", "or_": "|"}
# The first of these that is in numba's message names the cause.
_CAUSES = [
    (r"name '(\w+)' is not defined", "`{0}` is not defined"),
    (
        r"Untyped global name '(\w+)'.*<class 'function'>",
        "`{0}` is a plain Python function: mark it @kit.inline",
    ),
    (
        r"Untyped global name '(\w+)'|global '(\w+)'|reflected (list|set)",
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
    (r"Unknown attribute '(\w+)' of type ([^\s(]+)", "{1} has no attribute `{0}` in compiled code"),
    (
        r"NRT required|only accept returning of array passed",
        "it makes a list, an array or a string, and compiled rules cannot: use integers and tuples",
    ),
    (
        r"Cannot resolve setattr|setattr",
        "it assigns to a field, but a state cannot change: return a new one",
    ),
]
_NO_IMPLEMENTATION = re.compile(r"No implementation of function[^\n]*\n\s*\n\s*>>> (\w+)\((.*)\)")
_NOISE = re.compile(r"Failed in nopython|During:|Pass nopython|raised from|^\W*$|Internal error at")


def explain(error: Exception, path: str) -> str:
    text = _STYLES.sub("", str(error))
    lines = re.findall(rf'File "[^"\n]*{re.escape(path.rpartition("/")[2])}", line (\d+)', text)
    lines += re.findall(rf"{re.escape(path)} \((\d+)\)", text)
    if undefined := re.search(r"name '(\w+)' is not defined", text):  # numba does not say where
        use = re.compile(rf"^[^#]*\b{undefined[1]}\b")
        lines = [n for n, line in enumerate(linecache.getlines(path), 1) if use.search(line)]
    place = f"{path}, line {lines[0]}" if lines else path
    code = f" (`{linecache.getline(path, int(lines[0])).strip()}`)" if lines else ""
    return f"{place}: {_cause(text)}{code}"


def _cause(text: str) -> str:
    for pattern, words in _CAUSES:
        if match := re.search(pattern, text):
            return words.format(*map(_plain, filter(None, match.groups())))
    if calls := _NO_IMPLEMENTATION.findall(text):
        name, types = calls[-1]
        operation = _OPERATORS.get(name, f"`{name}`")
        return f"{operation} does not work on ({_plain(types)}) in compiled code"
    said = [line.strip() for line in text.splitlines() if not _NOISE.search(line)]
    return f"numba cannot compile it: {_plain(said[0]) if said else 'it gives no reason'}"


def _plain(types: str) -> str:
    types = re.sub(r"Literal\[(\w+)\]\([^)]*\)", r"\1", types)
    types = re.sub(r"(\w)\(int64 x \d+\)", r"\1", types)
    for theirs, ours in (("int64", "int"), ("float64", "float"), ("unicode_type", "str")):
        types = re.sub(rf"\b{theirs}\b", ours, types)
    return types[:200]
