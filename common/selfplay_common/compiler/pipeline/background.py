"""Compiling in another thread, so that the main one still hears Ctrl-C.

Python runs no signal handler during a call to LLVM, which may take many seconds, and llvmlite's
finalizers drop whatever a handler raises in them.
"""

import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor, wait
from typing import TypeVar

Result = TypeVar("Result")
_THREAD_NAME = "compiler"
_WAIT_SECONDS = 0.02  # a signal that comes just before a wait is heard only after it


def in_background(compile_: Callable[[], Result]) -> Future[Result]:
    pool = ThreadPoolExecutor(1, _THREAD_NAME)
    future = pool.submit(compile_)
    pool.shutdown(wait=False)
    return future


def interruptibly(compile_: Callable[[], Result]) -> Result:
    if threading.current_thread() is not threading.main_thread():
        return compile_()
    future = in_background(compile_)
    while not future.done():
        wait([future], _WAIT_SECONDS)
    return future.result()


def is_compiling() -> bool:
    """Nothing can stop the compiler, and Python would wait for it before it exits."""
    threads = [thread for thread in threading.enumerate() if thread.name.startswith(_THREAD_NAME)]
    for thread in filter(threading.Thread.is_alive, threads):
        thread.join(_WAIT_SECONDS)  # it may have just finished its work
    return any(thread in threading.enumerate() for thread in threads)
