"""Giving freed memory back to the system."""

import ctypes


def release_free_memory() -> None:
    """glibc keeps what each thread has freed, which after a close or a question is much. Others need no asking."""
    if trim := getattr(ctypes.CDLL(None), "malloc_trim", None):
        trim(0)
