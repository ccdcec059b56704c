"""A thread like Qt's on macOS."""

import threading
from concurrent.futures import ThreadPoolExecutor

SMALL_STACK = 512 * 1024
THREADED_BLAS = {"OPENBLAS_NUM_THREADS": "2"}  # only its threaded routines overflow that


def on_small_stack(work):
    """Return what `work` returns there."""
    with ThreadPoolExecutor(1) as pool:
        before = threading.stack_size(SMALL_STACK)
        try:
            pool.submit(int).result()
        finally:
            threading.stack_size(before)
        return pool.submit(work).result()
