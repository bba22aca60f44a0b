"""Creates a topic with as many replicas, and as much of its tuning, as the cluster allows."""

import logging
from collections.abc import Mapping, Sequence

from aiokafka import errors
from aiokafka.admin import AIOKafkaAdminClient, NewTopic

from connectors.kafka.errors import Outage, check

Config = Mapping[str, str]

_REFUSED = (errors.PolicyViolationError.errno, errors.InvalidConfigurationError.errno)
_TOO_FEW_BROKERS = errors.InvalidReplicationFactorError.errno

log = logging.getLogger(__name__)


async def create(
    admin: AIOKafkaAdminClient,
    topic: str,
    size: int,
    needs: Config,
    wishes: Sequence[Config],
    least_replicas: int,
) -> None:
    """A wish is granted whole or not at all."""

    async def ask(replicas: int, config: Config, trial: bool = True) -> tuple[int, str]:
        wanted = [NewTopic(topic, size, replicas, None, dict(config))]
        _, code, text = (await admin.create_topics(wanted, validate_only=trial)).topic_errors[0]
        return code, text

    # The controller also counts brokers that are down, which the metadata leaves out.
    replicas = 3
    while replicas > 1 and (await ask(replicas, needs))[0] == _TOO_FEW_BROKERS:
        if replicas <= least_replicas:
            raise Outage(f"cannot create topic {topic!r}: fewer than {replicas} brokers are up")
        replicas -= 1
    wishes = [{"min.insync.replicas": "2" if replicas == 3 else "1"}, *wishes]
    config = {name: value for part in (needs, *wishes) for name, value in part.items()}
    if (await ask(replicas, config))[0] in _REFUSED:
        config = dict(needs)
        for wish in wishes:
            code, text = await ask(replicas, config | dict(wish))
            if code in _REFUSED:
                log.warning("topic %r goes without %s: %s", topic, ", ".join(wish), text)
            else:
                config |= wish
    code, text = await ask(replicas, config, trial=False)
    if code != errors.TopicAlreadyExistsError.errno:
        check(code, text)
