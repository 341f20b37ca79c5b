"""A limit on the time that symbolic algebra may take."""

import ctypes
import threading
from collections.abc import Callable
from typing import TypeVar

from mathbio.errors import SolverError

SECONDS = 9.0
T = TypeVar("T")


class _Expired(BaseException):
    """Not an Exception, which SymPy would swallow in places."""


def in_time(work: Callable[[], T], refusal: str) -> T:
    """The result of some work, or `SolverError` if it takes too long.

    A signal would do only in the main thread, and not on Windows. So a timer raises in this thread.
    """
    thread, done, lock = ctypes.c_ulong(threading.get_ident()), threading.Event(), threading.Lock()

    def interrupt() -> None:
        wait = SECONDS
        while not done.wait(wait):
            with lock:
                if not done.is_set():
                    ctypes.pythonapi.PyThreadState_SetAsyncExc(thread, ctypes.py_object(_Expired))
            wait = 0.5  # it is lost if it lands in a finaliser

    threading.Thread(target=interrupt, daemon=True).start()
    try:
        try:
            return work()
        finally:
            with lock:
                done.set()
    except _Expired:
        done.set()
        raise SolverError(refusal) from None
