"""Prints why selfplay cannot be installed with this Python, if so. Any Python 3 can run this.

The limits are those of the wheels of Ray and numba in constraints.txt.
"""

import platform
import sys
import sysconfig

OLDEST, NEWEST = (3, 11), (3, 14)
_ANOTHER = "name another, as in `make train PYTHON=python3.13`"


def _release(text: str) -> "tuple[int, ...]":
    return tuple(int(part) for part in text.split(".")[:2] if part.isdecimal())


def need() -> str:
    system, machine = platform.system(), platform.machine()
    if system == "Darwin":
        if machine != "arm64":
            return "Apple silicon and an arm64 Python on a Mac: Ray has no build for Intel Macs"
        if _release(platform.mac_ver()[0]) < (12,):
            return "macOS 12 or later, not " + platform.mac_ver()[0]
    elif system != "Linux" or machine not in ("x86_64", "aarch64") or sys.maxsize < 2**32:
        return "64-bit Linux on x86-64 or Arm, or macOS, not " + system + " on " + machine
    else:
        library, version = platform.libc_ver()
        if library != "glibc" or _release(version) < (2, 28):
            found = (library + " " + version).strip() or "another C library"
            return "glibc 2.28 or later, not " + found + ": use a newer Linux, or a container"
    if not OLDEST <= _release(platform.python_version()) <= NEWEST:
        return "Python 3.11 to 3.14, not " + platform.python_version() + ": " + _ANOTHER
    if platform.python_implementation() != "CPython" or sysconfig.get_config_var("Py_GIL_DISABLED"):
        return "the usual CPython, not PyPy or a free-threaded build: " + _ANOTHER
    return ""


if __name__ == "__main__" and need():
    print("selfplay needs " + need())
