"""Where shards run: in this process, on this machine's cores, or on a Dask cluster."""

import multiprocessing
import os
import signal
import sys
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Executor, Future, ProcessPoolExecutor
from contextlib import contextmanager
from typing import Any, TypeVar

from threadpoolctl import threadpool_limits

from gonio.errors import GonioError

_Result = TypeVar("_Result")


class InProcess(Executor):
    def submit(self, function: Callable[..., _Result], /, *arguments: Any, **named: Any) -> Future[_Result]:
        future: Future[_Result] = Future()
        future.set_result(function(*arguments, **named))
        return future


def _start_worker(parent_pid: int) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    signal.signal(signal.SIGTERM, signal.SIG_DFL)
    threadpool_limits(1)
    threading.Thread(target=_exit_with, args=(parent_pid,), daemon=True).start()


def _exit_with(parent_pid: int) -> None:
    while os.getppid() == parent_pid:
        time.sleep(0.5)
    os._exit(1)


@contextmanager
def open_workers(workers: int, cluster: str | None) -> Iterator[tuple[Executor, int]]:
    """An executor, and how many shards to keep it supplied with."""
    if cluster:
        with _connect(cluster) as client:
            yield client.get_executor(pure=False), 2 * max(sum(client.nthreads().values()), 2)
    elif workers == 1:
        yield InProcess(), 1
    else:
        context = multiprocessing.get_context("fork" if sys.platform == "linux" else "spawn")
        pool = ProcessPoolExecutor(workers, context, _start_worker, (os.getpid(),))
        try:
            yield pool, workers + 1
        finally:
            pool.shutdown(cancel_futures=True)


def _connect(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise GonioError("--cluster needs Dask: install gonio with its `cluster` extra") from None
    try:
        return Client(address, timeout=10)
    except (OSError, ValueError) as error:
        raise GonioError(f"no Dask scheduler answers at {address}: {error}") from None
