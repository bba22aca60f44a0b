"""Takes back a call during which a user's metric raised."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy
from types import FrameType

import numpy as np

from ict.space.blocks import Blocks
from ict.space.metrics import Custom, Metric

_CHANGEABLE = np.ndarray, list, dict, Blocks


@contextmanager
def undone_on_error(metric: Metric, *owners: object) -> Iterator[None]:
    """Raises what the metric raised, after putting back the attributes of `owners`.

    It copies their arrays, lists and dictionaries first, but not what those hold. Points are safe
    without that, since a call writes only to slots that were free when it began.
    """
    if not isinstance(metric, Custom):
        yield
        return
    saved = [
        (owner, name, copy(value) if isinstance(value, _CHANGEABLE) else value)
        for owner in owners
        for name, value in vars(owner).items()
    ]
    try:
        with _ctrl_c_kept(metric):
            yield
        if metric.error is not None:
            raise metric.error
    except BaseException as error:
        for owner, name, value in saved:
            setattr(owner, name, value)
        raise (error if metric.error is None else metric.error) from None
    finally:
        metric.error = None


@contextmanager
def _ctrl_c_kept(metric: Custom) -> Iterator[None]:
    """Ctrl-C during a kernel strikes as the kernel next calls back, ahead of the callback's `try`.

    There ctypes would drop it, and give the kernel any number for a distance.
    """
    usual = signal.getsignal(signal.SIGINT)
    if not callable(usual) or threading.current_thread() is not threading.main_thread():
        yield
        return

    def keep(number: int, frame: FrameType | None) -> None:
        try:
            usual(number, frame)
        except BaseException as error:
            if not frame or frame.f_code is not Custom._call.__code__:
                raise
            metric.error = error

    try:
        signal.signal(signal.SIGINT, keep)
        yield
    finally:
        signal.signal(signal.SIGINT, usual)
