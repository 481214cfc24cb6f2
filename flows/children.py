"""Helper processes that cannot outlive the process that started them."""

import os
import signal
import subprocess
import sys
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress


@contextmanager
def child(
    module: str,
    arguments: Sequence[object],
    *,
    env: Mapping[str, str],
    verbose: bool,
    keep: Sequence[int] = (),
) -> Iterator[subprocess.Popen[bytes]]:
    """Run a module in a process group of its own, and end the group on the way out.

    The module must end its group when its standard input closes: that is how it learns that we were killed.
    """
    output = sys.__stderr__ if verbose else subprocess.DEVNULL
    process = subprocess.Popen(
        [sys.executable, "-P", "-m", module, *map(str, arguments)],
        stdin=subprocess.PIPE,
        stdout=output,
        stderr=output,
        env=env,
        pass_fds=keep,
        start_new_session=True,
    )
    with process:
        try:
            yield process
        finally:
            end(process)


def end(process: subprocess.Popen[bytes]) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(process.pid, signal.SIGKILL)


def end_own_group() -> None:
    os.killpg(os.getpid(), signal.SIGKILL)
