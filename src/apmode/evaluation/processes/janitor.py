"""Cancels a run's batch jobs and removes its keys when standard input closes, as it does even after kill -9.

    python -I -S janitor.py KEY_FOLDER

Each line of input is a JSON list: a key for a job, the command that cancels it or null to forget it, and whether its
submission was under way, so that it may still appear.
"""

import json
import shutil
import signal
import subprocess
import sys
import time


def main(key_folder: str) -> None:
    for name in ("SIGINT", "SIGTERM", "SIGHUP"):
        if hasattr(signal, name):
            signal.signal(getattr(signal, name), signal.SIG_IGN)
    jobs = {key: (command, may_appear) for key, command, may_appear in map(json.loads, sys.stdin)}
    for command, _ in jobs.values():
        if command:
            subprocess.run(command, check=False)
    shutil.rmtree(key_folder, ignore_errors=True)
    for command, may_appear in jobs.values():
        for seconds in (1, 3, 10) if command and may_appear else ():
            time.sleep(seconds)
            subprocess.run(command, check=False)


if __name__ == "__main__":
    main(sys.argv[1])
