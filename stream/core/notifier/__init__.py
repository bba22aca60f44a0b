"""A notifier: story records and subscribers in, pushes out. Start with `policy.py`."""

from stream.core.notifier.notifier import Notifier
from stream.core.notifier.options import NotifyOptions

__all__ = ["Notifier", "NotifyOptions"]
