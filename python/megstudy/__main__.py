"""`python -m megstudy` is the command `megstudy`, for environments whose commands are not on the path."""

import os
import signal
import subprocess
import sys

from megstudy._program import environment, find_program

if __name__ == "__main__":
    if sys.platform == "win32":
        # Windows cannot replace a process. The program hears Ctrl-C itself, and this one waits for its exit status.
        signal.signal(signal.SIGINT, lambda *_: None)
        sys.exit(subprocess.call([find_program(), *sys.argv[1:]], env=environment()))
    os.execve(find_program(), ["megstudy", *sys.argv[1:]], environment())
