"""Jobs run on Dask workers that the run itself starts, one in each batch job that it keeps in a scheduler's queue."""

import asyncio
import getpass
import json
import logging
import re
import shlex
import socket
import subprocess
import sys
import tempfile
import time
import uuid
from collections.abc import Collection, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from apmode.errors import EvaluationError, InputError
from apmode.evaluation import processes
from apmode.evaluation.backends.cluster_settings import NO_DASHBOARD, SYSTEMS, Cluster
from apmode.evaluation.backends.dask import CENSUS_SECONDS, OnDask
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.tasks import AnyJob, Task

if TYPE_CHECKING:
    from distributed import Client, Security

FALSE_STARTS = 3  # In a row, for one place in the queue.
FRUITLESS_JOBS = 6  # Likewise, of jobs whose worker came and went while no evaluation finished anywhere.
RESUBMIT_SECONDS = 60.0
LOG_TAIL = 2000

_log = logging.getLogger("apmode")


@dataclass
class _Place:
    """One job, and then each that replaces it."""

    job_id: str | None = None
    name: str = ""
    cancel: Sequence[str] = ()
    has_connected: bool = False
    absences: int = 0
    false_starts: int = 0
    fruitless: int = 0
    not_before: float = 0.0

    @property
    def is_given_up(self) -> bool:
        return self.false_starts >= FALSE_STARTS or self.fruitless >= FRUITLESS_JOBS


class BatchJobs:
    def __init__(self, cluster: Cluster, address: str, worker_arguments: Sequence[str], key_folder: Path) -> None:
        self._cluster, self._address, self._worker_arguments = cluster, address, worker_arguments
        self._places = [_Place() for _ in range(cluster.jobs)]
        self._submitted_at: float | None = None
        self._listed_at, self._last_trouble = 0.0, ""
        command = [sys.executable, "-I", "-S", str(Path(processes.__file__).with_name("janitor.py")), str(key_folder)]
        quiet = subprocess.DEVNULL
        self._janitor = subprocess.Popen(
            command, stdin=subprocess.PIPE, stdout=quiet, stderr=quiet, start_new_session=True
        )

    def tend(self, workers: Collection[str]) -> None:
        """Replaces the jobs that have ended. `workers` are the names of those that are connected."""
        for place in self._places:
            if place.job_id and place.name in workers:
                place.has_connected, place.false_starts = True, 0
            elif place.job_id and place.has_connected:
                place.fruitless += 1
                advice = "If one evaluation can outlast a job, raise walltime or set a timeout."
                self._end(place, f"Jobs keep ending before any evaluation finishes. {advice}")
        self._find_false_starts()
        if all(place.is_given_up for place in self._places):
            raise EvaluationError(f"{self._last_trouble}\n\nNothing is lost: the same command resumes the run.")
        deadline = time.monotonic() + 0.5  # Results must not wait for a long series of submissions.
        for place in self._places:
            if not place.job_id and not place.is_given_up and place.not_before <= time.monotonic() < deadline:
                self._submit(place)

    def note_progress(self) -> None:
        for place in self._places:
            place.fruitless = 0

    def close(self) -> None:
        assert self._janitor.stdin
        with suppress(OSError):
            self._janitor.stdin.close()
        with suppress(subprocess.TimeoutExpired):  # It goes on without us.
            self._janitor.wait(30)

    def _submit(self, place: _Place) -> None:
        name = f"apmode-{uuid.uuid4().hex[:8]}"
        job = self._cluster.job(name, self._address, self._worker_arguments)
        cancel, by_name = shlex.split(job.cancel_command), SYSTEMS[self._cluster.scheduler].by_name
        alias = by_name.format(name) if by_name else None
        self._tell_janitor(alias, cancel)  # We may be killed before we learn the job's id.
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError, OSError) as error:
            if alias and _output_of([*cancel, alias]) is not None:
                self._tell_janitor(alias, None)
            if "Exit code: -2\n" in str(error):  # Ctrl-C reached the submitting command too.
                return
            refusal = f"The scheduler rejected the job: {str(error).rpartition('stderr:')[2].strip()}"
            if self._submitted_at is None:
                raise InputError(f"{refusal}\nCheck [cluster] in the problem file.") from None
            _log.warning(refusal)
            place.false_starts += 1
            place.not_before, self._last_trouble = time.monotonic() + RESUBMIT_SECONDS, refusal
            return
        place.job_id, place.name, place.cancel = job.job_id, name, cancel
        place.has_connected, place.absences, self._submitted_at = False, 0, time.monotonic()
        self._tell_janitor(str(job.job_id), cancel)
        self._tell_janitor(alias, None)

    def _find_false_starts(self) -> None:
        """Asks the scheduler, less often the longer jobs have been queued, since all its users share it."""
        awaited, now = [place for place in self._places if place.job_id and not place.has_connected], time.monotonic()
        if not awaited or now - self._listed_at < min(max((now - (self._submitted_at or 0)) / 5, 0.4), 60):
            return
        listing = _output_of([*SYSTEMS[self._cluster.scheduler].list_jobs.split(), getpass.getuser()])
        self._listed_at = time.monotonic()
        for place in awaited if listing is not None else ():
            is_listed = re.search(rf"(?<!\d){re.escape(place.job_id or '')}(?!\d)", listing or "")
            place.absences = 0 if is_listed else place.absences + 1
            if place.absences > 1:  # A listing may lag behind a submission.
                place.false_starts += 1
                advice = "Check prologue, python, and host or interface in [cluster]."
                self._end(place, f"Jobs keep ending before their worker connects. {advice}")

    def _end(self, place: _Place, trouble: str) -> None:
        assert place.job_id
        if _output_of([*place.cancel, place.job_id]) is not None:  # A pre-empted job may be back in the queue.
            self._tell_janitor(place.job_id, None)
        path = self._cluster.log(place.name)
        try:
            log = f"Its log, {path}, ends:\n\n{path.read_bytes()[-LOG_TAIL:].decode('utf-8', 'replace').strip()}"
        except OSError:
            log = f"It wrote no log. The nodes must be able to write to {path.parent}."
        self._last_trouble = f"{trouble} The last was job {place.job_id}. {log}"
        fate = "It is not replaced, after several like it." if place.is_given_up else "Another takes its place."
        _log.warning("Job %s has ended. %s", place.job_id, fate)
        place.job_id = None

    def _tell_janitor(self, job: str | None, cancel: Sequence[str] | None) -> None:
        assert self._janitor.stdin
        if job:
            self._janitor.stdin.write(json.dumps([job, cancel]).encode() + b"\n")
            self._janitor.stdin.flush()


def _output_of(command: Sequence[str]) -> str | None:
    """None if the command fails, as it does while a scheduler is overloaded."""
    try:
        return subprocess.run(command, capture_output=True, errors="replace", timeout=20, check=True).stdout
    except (OSError, subprocess.SubprocessError):
        return None


class OnCluster(OnDask[AnyJob]):
    def __init__(self, task: Task[AnyJob], cancellation: Cancellation, cluster: Cluster) -> None:
        cluster.check()
        super().__init__(task, cancellation, self._open)
        self._cluster, self._resources, self._tended_at = cluster, ExitStack(), 0.0
        self.waiting_notice = f"Waiting for workers from {cluster.scheduler}. The jobs' logs go to {cluster.folder}."

    def collect(self) -> list[tuple[AnyJob, object]]:
        if not self.is_withdrawn and time.monotonic() - self._tended_at > CENSUS_SECONDS:
            workers = self.client.sync(self._worker_names)
            self._jobs.tend(workers)
            self._tended_at = time.monotonic()
        if finished := super().collect():
            self._jobs.note_progress()
        return finished

    def close(self) -> None:
        with self._resources:
            super().close()

    async def _worker_names(self) -> set[str]:
        return {worker.name for worker in self._scheduler.workers.values()}

    def _open(self) -> "Client":
        from distributed import Client, Scheduler, Security, SpecCluster

        cluster, security = self._cluster, Security.temporary() if self._cluster.tls else Security()
        where = (
            {"interface": cluster.interface} if cluster.interface else {"host": cluster.host or socket.gethostname()}
        )
        options = where | {"port": 0, "protocol": "tls" if cluster.tls else "tcp", "security": security}
        # A lost worker is never held against a design. `BatchJobs` sets the limit instead.
        options |= {"dashboard": False, "dashboard_address": NO_DASHBOARD, "allowed_failures": sys.maxsize}
        try:
            cluster.folder.mkdir(parents=True, exist_ok=True)
            hub = SpecCluster(
                scheduler={"cls": Scheduler, "options": options}, security=security, silence_logs=logging.CRITICAL
            )
        except (OSError, RuntimeError) as error:
            raise InputError(f"Cannot start a Dask scheduler ({error}). Check host or interface.") from error
        self._scheduler = self._resources.enter_context(hub).scheduler
        client = self._resources.enter_context(Client(hub, security=security, set_as_default=False))
        keys = Path(tempfile.mkdtemp(prefix="keys-", dir=cluster.folder)).absolute()  # Only its owner can enter it.
        self._jobs = BatchJobs(cluster, hub.scheduler_address, _share_keys(security, keys) if cluster.tls else [], keys)
        self._resources.callback(self._jobs.close)
        return client


def _share_keys(security: "Security", folder: Path) -> list[str]:
    """Writes the workers' keys, and returns the arguments that name them."""
    arguments = ["--protocol", "tls"]
    for name in ("ca_file", "cert", "key"):
        (folder / name).touch(0o600)
        (folder / name).write_text(security.get_tls_config_for_role("worker")[name], "ascii")
        arguments += [f"--tls-{name.replace('_', '-')}", str(folder / name)]
    return arguments
