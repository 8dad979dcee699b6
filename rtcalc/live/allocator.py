"""Keeping a long-running worker's memory near what it really uses."""

import ctypes
import platform

# The parameters of mallopt(3).
_TRIM_THRESHOLD, _MMAP_THRESHOLD, _ARENA_MAX = -1, -3, -8


def give_back_large_blocks() -> None:
    """Left alone, glibc learns to keep freed blocks of up to 32 MB, in a separate pool for each thread.

    A close and a snapshot make many such blocks. A frame of ticks stays below the size set here.
    """
    if platform.libc_ver()[0] == "glibc":
        for parameter, value in ((_MMAP_THRESHOLD, 1 << 20), (_TRIM_THRESHOLD, 32 << 20), (_ARENA_MAX, 1)):
            ctypes.CDLL(None).mallopt(parameter, value)
