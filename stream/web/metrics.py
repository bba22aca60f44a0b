"""Prometheus metrics, read off the board. No label holds a pool or an id."""

from collections.abc import Iterator
from typing import get_args

from prometheus_client import (
    CONTENT_TYPE_LATEST,
    CollectorRegistry,
    Counter,
    ProcessCollector,
    generate_latest,
)
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from stream.web.board import Board, State


class Metrics(Collector):
    CONTENT_TYPE = CONTENT_TYPE_LATEST

    def __init__(self, board: Board) -> None:
        self._board = board
        self._registry = CollectorRegistry()
        self._registry.register(self)
        ProcessCollector(registry=self._registry)
        self._responses = Counter(
            "ict_serve_responses", "Answers to requests", ["status"], registry=self._registry
        )

    def count(self, status: int) -> None:
        self._responses.labels(status).inc()

    def text(self) -> bytes:
        return generate_latest(self._registry)

    def collect(self) -> Iterator[Metric]:
        board = self._board
        states = GaugeMetricFamily("ict_serve_state", "1 for the source's state", labels=["state"])
        for state in get_args(State):
            states.add_metric([state], state == board.state)
        yield states
        if board.published is not None:
            name = "ict_serve_published_timestamp_seconds"
            yield GaugeMetricFamily(name, "When the latest record was published", board.published)
        stories = sum(len(pool.live) for pool in board.stories.values())
        yield GaugeMetricFamily("ict_serve_pools", "Pools", len(board.names))
        yield GaugeMetricFamily("ict_serve_stories", "Live stories", stories)
        yield GaugeMetricFamily("ict_serve_clients", "Open event streams", board.clients)
        yield CounterMetricFamily("ict_serve_records", "Records that were read", board.posted)
        yield CounterMetricFamily("ict_serve_skipped", "Records that were unfit", board.skipped)
        yield CounterMetricFamily("ict_serve_lost_events", "Lost by slow clients", board.lost)
