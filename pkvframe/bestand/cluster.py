"""Batches calculated on a Dask cluster. This process reads and writes them in order, so nothing else differs."""

from __future__ import annotations

import pickle
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import Any

from pkvframe.errors import PkvError, import_extra
from pkvframe.plugin_files import PluginFile
from pkvframe.registry import registry, use_plugins
from pkvframe.version import __version__

LOCAL = "local"
_PLUGINS, _PLUGIN_LOCK = ExitStack(), threading.Lock()


def installation() -> dict[str, str]:
    """Return the version of pkvframe and of each plugin. Those from a file travel with the job."""
    packages, files = registry().packages(), registry().files()
    plugins = {f"the plugin {name}": package for name, package in packages.items() if name not in files}
    return {"pkvframe": __version__, **plugins}


def _require_same(worker: str, there: dict[str, str], here: dict[str, str]) -> None:
    for name in sorted(there.keys() | here.keys()):
        if there.get(name) != here.get(name):
            raise PkvError(
                f"{worker} differs in {name}: it has {there.get(name, 'none')}, and this process "
                f"{here.get(name, 'none')}"
            )


@lru_cache(maxsize=1)
def _unpacked(job: bytes) -> Any:
    """Return a job, once for all its batches, so that a worker keeps the tariffs' tables."""
    return pickle.loads(job)


def _keep_in_force(files: tuple[PluginFile, ...]) -> None:
    """Give a worker these plugin files, until a job brings others. Its threads share one registry."""
    with _PLUGIN_LOCK:
        if tuple(registry().files().values()) != files:
            _PLUGINS.close()
            _PLUGINS.enter_context(use_plugins(*files))


def _run(job: bytes, expected: dict[str, str], files: list[PluginFile], *rows: Any) -> Any:
    _require_same("a worker that joined later", installation(), expected)
    _keep_in_force(tuple(files))
    return _unpacked(job)(*rows)


@contextmanager
def connected(scheduler: Any) -> Iterator[Any]:
    """Yield a client for an address or "local", or the one given, once its workers are known to calculate alike."""
    distributed = import_extra("distributed", "cluster")
    with ExitStack() as stack:
        client = scheduler
        try:
            if scheduler == LOCAL:
                cluster = distributed.LocalCluster(
                    host="127.0.0.1",
                    threads_per_worker=1,
                    dashboard_address="127.0.0.1:0",
                    scheduler_kwargs={"dashboard": False},
                    silence_logs=50,
                )
                scheduler = stack.enter_context(cluster)
            if not isinstance(client, distributed.Client):
                client = stack.enter_context(distributed.Client(scheduler, set_as_default=False, timeout=20))
            client.wait_for_workers(1, timeout=60)
            workers = client.run(installation)
        except (OSError, ValueError, TypeError, ImportError, AttributeError) as error:
            raise PkvError(f"the Dask scheduler {scheduler} or its workers cannot be used: {error}") from None
        for address, there in sorted(workers.items()):
            _require_same(f"the worker {address}", there, installation())
        # A batch is large on purpose.
        settings = {"distributed.admin.large-graph-warning-threshold": "4GB"}
        stack.enter_context(import_extra("dask", "cluster").config.set(settings))
        try:
            yield client
        except distributed.KilledWorker:
            raise PkvError(
                "a batch ended every worker that it was given to; try a smaller --batch-size"
            ) from None


def submitter(client: Any, calculate: Callable[..., Any]) -> tuple[Callable[..., Any], int]:
    """Return a function that starts a batch and gives its future, and how many should be on their way at once."""
    job, expected = import_extra("cloudpickle", "cluster").dumps(calculate), installation()

    def submit(*rows: Any) -> Any:
        return client.submit(_run, job, expected, list(registry().files().values()), *rows, pure=False)

    return submit, 2 * max(1, len(client.nthreads()))
