"""The `shardsplit` command."""

import os
import subprocess
import sys

from ._engine import engine_command


def main() -> None:
    command = [*engine_command(), *sys.argv[1:]]
    if sys.platform == "win32":  # There, exec returns to the shell before the new program has ended.
        sys.exit(subprocess.call(command))
    os.execv(command[0], command)


if __name__ == "__main__":
    main()
