"""A Grid Engine of one node, with its settings and state in a temporary folder.

    python tests/evaluation/gridengine.py COMMAND...

runs a command beside it. It needs root, iproute2, and Debian's gridengine-master, -exec and -client.
Its daemons cannot be told where to listen, so they and the command get a
network namespace of their own, which has nothing but loopback.
"""

import os
import re
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import ExitStack
from pathlib import Path


def changed(text, **settings):
    for key, value in settings.items():
        text = re.sub(rf"(?m)^{key}\s.*", f"{key} {value}", text)
    return text


def run_beside_grid_engine(command, root, stack):
    programs, shared = Path("/usr/lib/gridengine"), Path("/usr/share/gridengine")
    common, spool = root / "default/common", root / "qmaster"
    os.environ.update(SGE_ROOT=str(root), SGE_CELL="default", SGE_QMASTER_PORT="6444", SGE_EXECD_PORT="6445")
    os.environ.update(PATH=f"{programs}:{os.environ['PATH']}")

    def call(*words):
        return subprocess.run(words, stdout=subprocess.PIPE, text=True, check=True, timeout=60).stdout

    def file(name, text):
        (common / name).write_text(text)
        return common / name

    def wait_for(*question, saying=""):
        for _ in range(150):
            answer = subprocess.run(question, capture_output=True, text=True)
            if not answer.returncode and saying in answer.stdout:
                return
            time.sleep(0.2)
        raise TimeoutError((root / "log").read_text())

    def start(daemon):
        process = subprocess.Popen([daemon], stdout=log, stderr=log, env=os.environ | {"SGE_ND": "1"})
        stack.callback(process.wait)
        stack.callback(process.kill)

    for folder in (common, spool / "job_scripts", root / "execd"):
        folder.mkdir(parents=True)
    log = stack.enter_context((root / "log").open("w"))
    spooling = {"spooling_method": "classic", "spooling_lib": "libspoolc", "spooling_params": f"{common};{spool}"}
    places = {"admin_user": "none", "binary_path": programs, "qmaster_spool_dir": spool}
    file("bootstrap", changed((shared / "default-bootstrap").read_text(), **spooling, **places))
    file("act_qmaster", "localhost\n")
    settings = {"execd_spool_dir": root / "execd", "min_uid": 0, "min_gid": 0, "mailer": "/bin/true"}
    settings |= {"load_report_time": "00:00:02", "shepherd_cmd": programs / "sge_shepherd"}
    call("spoolinit", *spooling.values(), "init")
    for kind, source in {
        "configuration": file("global", changed((shared / "default-configuration").read_text(), **settings)),
        "complexes": shared / "util/resources/centry",
        "usersets": shared / "util/resources/usersets",
        "managers": "root",
    }.items():
        call("spooldefaults", kind, source)
    start("sge_qmaster")
    wait_for("qconf", "-sh")
    call("qconf", "-as", "localhost")
    call("qconf", "-Msconf", file("scheduler", changed(call("qconf", "-ssconf"), schedule_interval="0:0:1")))
    queue = {"qname": "main", "hostlist": "localhost", "slots": 4, "load_thresholds": "NONE", "pe_list": "NONE"}
    call("qconf", "-Aq", file("queue", changed(call("qconf", "-sq"), **queue)))
    start("sge_execd")
    wait_for("qhost", saying="lx-")
    return subprocess.run(command).returncode


if __name__ == "__main__":
    if sys.argv[1] != "--inside":
        os.execvp("unshare", ["unshare", "--net", "--uts", sys.executable, __file__, "--inside", *sys.argv[1:]])
    assert [name for _, name in socket.if_nameindex()] == ["lo"]
    subprocess.run(["ip", "link", "set", "lo", "up"], check=True)
    socket.sethostname("localhost")
    with tempfile.TemporaryDirectory(prefix="sge-", ignore_cleanup_errors=True) as root, ExitStack() as stack:
        sys.exit(run_beside_grid_engine(sys.argv[2:], Path(root), stack))
