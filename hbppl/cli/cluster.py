"""A command as one of several processes."""

import contextlib
import functools
import os
import subprocess
import sys
import traceback
from collections.abc import Iterator
from pathlib import Path

from hbppl.errors import HbpplError
from hbppl.options.cluster import ClusterOptions
from hbppl.options.spelling import spell_command

_PEER_LOST = ("gloo", "nccl", "coordination", "unavailable", "deadline_exceeded")
# JAX aborts a process whose coordinator dies, with no chance for Python to explain. So a small child
# prints the last line that it was sent, when this process ends in whatever way.
_WATCHER = "import sys; sys.stderr.write(sys.stdin.readlines()[-1].lstrip())"


@contextlib.contextmanager
def joined(options: ClusterOptions, out: Path) -> Iterator[bool]:
    """Start the devices or join the other processes. Yields whether this process writes and prints."""
    options.check()
    if not options.devices and not options.is_distributed:
        yield True
        return
    from hbppl.api.processes import is_first_process
    from hbppl.mcmc.runner.cluster import start

    if not options.is_distributed:
        start(options)
        yield True
        return
    hint = f"If {out} has a checkpoint, start every process again with: {spell_command('resume', out)}"
    watcher = subprocess.Popen(
        [sys.executable, "-Ic", _WATCHER],
        stdin=subprocess.PIPE,
        errors="backslashreplace",
        start_new_session=True,
    )
    set_last_words = functools.partial(print, file=watcher.stdin, flush=True)
    set_last_words(f"Error: A process of this run has stopped, or cannot be reached. {hint}")
    try:
        start(options)
        yield is_first_process()
        set_last_words("")
        watcher.communicate()
        return
    except HbpplError as error:
        set_last_words(f"Error: {' '.join(str(error).splitlines())}")
    except KeyboardInterrupt:
        set_last_words(f"Stopped. {hint}")
    except Exception as error:
        if not any(word in str(error).lower() for word in _PEER_LOST):
            traceback.print_exc()
    # An ordinary exit would wait for the other processes, which are waiting for this one.
    watcher.communicate()
    sys.stdout.flush()
    os._exit(1)
