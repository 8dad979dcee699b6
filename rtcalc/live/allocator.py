"""Keeping a long-running worker's memory near what it really uses. Only glibc needs the help."""

import ctypes
import platform
from functools import cache

# The parameters of mallopt(3).
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


@cache
def _glibc() -> ctypes.CDLL | None:
    return ctypes.CDLL(None) if platform.libc_ver()[0] == "glibc" else None


def give_back_large_blocks() -> None:
    """Left alone, glibc learns to keep freed blocks of up to 32 MB, in a separate pool for each thread.

    A close and a snapshot make many such blocks. A frame of ticks stays below the size set here.
    """
    if glibc := _glibc():
        for parameter, value in ((_MMAP_THRESHOLD, 1 << 20), (_TRIM_THRESHOLD, 32 << 20), (_ARENA_MAX, 1)):
            glibc.mallopt(parameter, value)


def give_back_free_pages() -> None:
    """Small blocks are kept for as long as one above them is in use. Call this after a large job."""
    if glibc := _glibc():
        glibc.malloc_trim(0)
