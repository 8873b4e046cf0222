"""Keeps all the tasks of a block on one worker.

Left to itself, Dask's scheduler soon copies every block to every worker. Annotations cannot
prevent that, since optimising the graph of an array discards them, so a plugin does.
"""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from distributed import SchedulerPlugin, default_client

from .block import PLACED


def _is_placed(key: Any) -> bool:
    return isinstance(key, tuple) and isinstance(key[0], str) and key[0].startswith(PLACED)


class Placement(SchedulerPlugin):
    """Deals blocks to the workers in turn. It touches no other tasks."""

    name = "fastdigsp-row-blocks"
    idempotent = True

    def start(self, scheduler: Any) -> None:
        self._scheduler = scheduler

    def update_graph(self, scheduler: Any, *, tasks: Iterable[Any], **_: Any) -> None:
        workers = sorted(worker.address for worker in scheduler.running)
        for key in filter(_is_placed, tasks if workers else ()):
            task = scheduler.tasks.get(key)
            if task is not None and task.state == "released":
                task.worker_restrictions = {workers[key[1] % len(workers)]}
                task.loose_restrictions = True

    def transition(self, key: Any, start: str, finish: str, *_: Any, **__: Any) -> None:
        """A task may go elsewhere if its worker is gone, but once given out may not be stolen."""
        if _is_placed(key) and (task := self._scheduler.tasks.get(key)):
            task.loose_restrictions = finish != "processing"


def register() -> None:
    """With the scheduler of the current client, if there is one."""
    try:
        client = default_client()
    except ValueError:
        return
    client.register_plugin(Placement())
