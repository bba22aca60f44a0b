"""Takes back a call during which a user's metric raised."""

from collections.abc import Iterator
from contextlib import contextmanager
from copy import copy

import numpy as np

from ict.space.metrics import Custom, Metric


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
        (owner, name, copy(value) if isinstance(value, np.ndarray | list | dict) else value)
        for owner in owners
        for name, value in vars(owner).items()
    ]
    try:
        yield
        if metric.error is not None:
            raise metric.error
    except BaseException as error:
        for owner, name, value in saved:
            setattr(owner, name, value)
        raise (error if metric.error is None else metric.error) from None
    finally:
        metric.error = None
