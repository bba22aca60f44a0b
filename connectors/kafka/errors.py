"""Sorts Kafka's errors into those that another try may mend, and those that need a person."""

import asyncio
from collections.abc import AsyncIterator
from contextlib import asynccontextmanager

from aiokafka import errors

from connectors.messages.event import InputError

DEADLINE = 30.0

_FORBIDDEN = {
    errors.TopicAuthorizationFailedError: "topic",
    errors.GroupAuthorizationFailedError: "group",
    errors.TransactionalIdAuthorizationFailed: "transactional id",
    errors.ClusterAuthorizationFailedError: "cluster",
}
_HOPELESS = (
    errors.InvalidConfigurationError,
    errors.InvalidReplicationFactorError,
    errors.InvalidSessionTimeoutError,
    errors.InvalidTopicError,
    errors.InvalidTransactionTimeout,
    errors.MessageSizeTooLargeError,
    errors.PolicyViolationError,
)
# The last is for a request of which client and broker share no version.
_UNSUPPORTED = errors.IncompatibleBrokerVersion, errors.UnsupportedVersionError, NotImplementedError


class Outage(Exception):
    """Kafka did not answer, or not as hoped. Another try may work."""


class Silence(Outage):
    """Records are waiting, and none comes."""


class Unsupported(InputError):
    """The cluster speaks only a part of Kafka's protocol, and not this one."""


@asynccontextmanager
async def attempt(doing: str, seconds: float = DEADLINE) -> AsyncIterator[None]:
    """A deadline, since aiokafka may retry for ever; errors say what was being done."""
    try:
        async with asyncio.timeout(seconds):
            yield
    except TimeoutError:
        raise Outage(f"cannot {doing}: no answer in {seconds:g} s") from None
    except errors.OffsetOutOfRangeError:
        raise Outage(f"cannot {doing}: the next records are gone") from None
    except _HOPELESS as error:
        raise InputError(f"cannot {doing}: {error}") from None
    except (errors.IllegalOperation, AssertionError) as error:
        # How a producer answers once its sender has failed, as when it was fenced.
        raise Outage(f"cannot {doing}: the client has failed ({error})") from None
    except (errors.KafkaError, OSError, NotImplementedError) as error:
        for cause in (error, error.__cause__):
            if isinstance(cause, _UNSUPPORTED):
                text = f"cannot {doing}: the cluster does not support it ({cause})"
                raise Unsupported(text) from None
        if resource := _FORBIDDEN.get(type(error)):
            raise InputError(f"cannot {doing}: the user lacks a {resource} ACL ({error})") from None
        raise Outage(f"cannot {doing}: {error}") from None


def check(code: int, detail: str) -> None:
    """Admin calls return error codes and raise nothing."""
    if code:
        raise errors.for_code(code)(detail)


async def close(stop: "asyncio.Future[None]") -> None:
    """Gives a client a second to stop, which after an outage it may never do."""
    await asyncio.wait([stop], timeout=1)
    stop.cancel()
    stop.add_done_callback(lambda done: done.cancelled() or done.exception())
