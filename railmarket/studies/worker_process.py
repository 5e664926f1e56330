"""How a process that works for another one behaves."""

import os
import signal
import sys
import threading
import time

# For its environment. loky takes growth of 300 MB for a leak, and restarts the process with a warning, but compiling or
# a large market takes more.
GROWING = {"LOKY_MAX_MEMORY_LEAK_SIZE": "1e15"}


def tether(parent: int) -> None:
    """Leave Ctrl-C to the parent, keep off standard output, and end if the parent is killed."""

    def watch() -> None:
        while os.getppid() == parent:
            time.sleep(0.5)
        os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    sys.stdout = sys.stderr
    if os.name == "posix":
        threading.Thread(target=watch, daemon=True).start()
