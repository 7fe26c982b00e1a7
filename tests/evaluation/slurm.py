"""A SLURM of one node that listens on loopback only, with its settings and state in a temporary folder.

    python tests/evaluation/slurm.py COMMAND...

runs a command beside it, such as `bash`. It needs Debian's slurmctld, slurmd and slurm-client. It checks nobody's
identity, so any user of this machine can run jobs as you while it is up.
"""

import getpass
import os
import shutil
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack, contextmanager
from pathlib import Path

SETTINGS = """
ClusterName=apmode
SlurmctldHost=localhost(127.0.0.1)
SlurmctldPort={ports[0]}
SlurmdPort={ports[1]}
CommunicationParameters=NoCtldInAddrAny,NoInAddrAny
SlurmUser={user}
SlurmdUser={user}
AuthType=auth/none
CredType=cred/none
ProctrackType=proctrack/linuxproc
TaskPlugin=task/none
MpiDefault=none
StateSaveLocation={folder}/state
SlurmdSpoolDir={folder}/spool
SlurmctldPidFile={folder}/slurmctld.pid
SlurmdPidFile={folder}/slurmd.pid
SelectType=select/cons_tres
SelectTypeParameters=CR_CPU
SchedulerParameters=batch_sched_delay=0,sched_interval=1,sched_min_interval=0
SlurmdParameters=config_overrides
KillWait=5
NodeName=localhost NodeAddr=127.0.0.1 CPUs=4 RealMemory=16000
PartitionName=main Nodes=localhost Default=YES State=UP
PartitionName=closed Nodes=localhost State=DOWN
"""
SEARCH_PATH = os.pathsep.join([os.environ["PATH"], "/usr/sbin"])


@contextmanager
def one_node_slurm():
    """Yields the environment variables that lead SLURM's commands to it. The queue "closed" never starts a job."""
    with ExitStack() as stack:
        folder = Path(stack.enter_context(tempfile.TemporaryDirectory(prefix="slurm-", ignore_cleanup_errors=True)))
        for name in ("state", "spool"):
            (folder / name).mkdir()
        (folder / "slurm.conf").write_text(SETTINGS.format(ports=_free_ports(), user=getpass.getuser(), folder=folder))
        variables = {"SLURM_CONF": str(folder / "slurm.conf")}
        options = {"env": os.environ | variables, "cwd": folder}

        def ask(*command):
            return subprocess.run(command, capture_output=True, text=True, **options).stdout.strip()

        def wait_for(condition):
            deadline = time.monotonic() + 30
            while not condition():
                if time.monotonic() > deadline:
                    raise TimeoutError((folder / "log").read_text())
                time.sleep(0.1)

        log = stack.enter_context(open(folder / "log", "w"))
        for name, *arguments in (["slurmctld", "-D"], ["slurmd", "-D", "-N", "localhost"]):
            command = [shutil.which(name, path=SEARCH_PATH) or name, *arguments]
            daemon = subprocess.Popen(command, stdout=log, stderr=log, start_new_session=True, **options)
            stack.callback(daemon.wait)
            stack.callback(daemon.terminate)
        wait_for(lambda: ask("sinfo", "--noheader", "--partition=main", "--format=%t") == "idle")
        try:
            yield variables
        finally:
            ask("scancel", "--user", getpass.getuser())
            wait_for(lambda: not ask("squeue", "--noheader"))


def _free_ports():
    with socket.create_server(("127.0.0.1", 0)) as one, socket.create_server(("127.0.0.1", 0)) as other:
        return one.getsockname()[1], other.getsockname()[1]


if __name__ == "__main__":
    with one_node_slurm() as variables:
        sys.exit(subprocess.run(sys.argv[1:], env=os.environ | variables).returncode)
