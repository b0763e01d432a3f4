"""Memory settings for the processes that are ours alone: `covid-assets run`, and its workers."""

import atexit
import ctypes
import gc
import sys

#: glibc's M_TRIM_THRESHOLD and M_MMAP_THRESHOLD, and their values in bytes.
_MALLOC = {-1: 256 << 20, -3: 32 << 20}
_OBJECTS_BETWEEN_COLLECTIONS = 20_000


def tune() -> None:
    """Keep freed memory for the next array of draws, which else costs a fault on each of its pages.

    And look for garbage less often, and not at exit: each search goes through all the libraries' objects.
    """
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)
    if sys.platform == "linux" and (mallopt := getattr(ctypes.CDLL(None), "mallopt", None)):
        for parameter, value in _MALLOC.items():
            mallopt(parameter, value)
