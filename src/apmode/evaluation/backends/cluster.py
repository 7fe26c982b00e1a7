"""Jobs run on Dask workers that the run itself starts, one in each batch job that it keeps in a scheduler's queue."""

import json
import logging
import re
import signal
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
from apmode.evaluation.backends.cluster_settings import NO_DASHBOARD, Cluster
from apmode.evaluation.backends.dask import CENSUS_SECONDS, OnDask
from apmode.evaluation.backends.schedulers import Ticket
from apmode.evaluation.cancellation import Cancellation
from apmode.evaluation.tasks import AnyJob, Task

if TYPE_CHECKING:
    from distributed import Client, Security

FALSE_STARTS = 3  # In a row, for one place in the queue.
FRUITLESS_JOBS = 6  # Likewise, of jobs whose worker came and went while no evaluation finished anywhere.
RESUBMIT_SECONDS = 60.0
LONG_WAIT_SECONDS = 600.0  # After which the scheduler is asked why no job has started.
LOG_TAIL = 2000

_log = logging.getLogger("apmode")


@dataclass
class _Place:
    """One job, and then each that replaces it."""

    ticket: Ticket | None = None
    name: str = ""
    cancel: Sequence[str] = ()
    has_connected: bool = False
    is_held: bool = False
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
        self._system, self._cannot_list = cluster.system(), False
        self._uncancelled: set[Ticket] = set()  # Given up, and perhaps still in the queue.
        self._submitted_at: float | None = None
        self._listed_at, self._last_trouble = 0.0, ""
        self._may_explain_wait = True  # Once, and only until a worker connects.
        command = [sys.executable, "-I", "-S", str(Path(processes.__file__).with_name("janitor.py")), str(key_folder)]
        quiet = subprocess.DEVNULL
        self._janitor = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=quiet,
            stderr=quiet,
            start_new_session=True,
            env=self._system.environment,
        )

    def tend(self, workers: Collection[str]) -> None:
        """Replaces the jobs that have ended. `workers` are the names of those that are connected."""
        for place in self._places:
            if place.ticket and place.name in workers:
                place.has_connected, place.false_starts = True, 0
                self._may_explain_wait = False
            elif place.ticket and place.has_connected:
                place.fruitless += 1
                advice = "If one evaluation can outlast a job, raise walltime or set a timeout."
                self._end(
                    place, f"Jobs keep ending before any evaluation finishes. {advice}", self._rows([place.ticket])
                )
        self._watch_queue()
        if all(place.is_given_up for place in self._places):
            raise EvaluationError(f"{self._last_trouble}\n\nNothing is lost: the same command resumes the run.")
        deadline = time.monotonic() + 0.5  # Results must not wait for a long series of submissions.
        for place in self._places:
            if not place.ticket and not place.is_given_up and place.not_before <= time.monotonic() < deadline:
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
        by_name = self._system.cancel_command(job, None)
        self._tell_janitor(name, by_name, may_appear=True)  # We may be killed before we learn the job's id.
        answer = self._system.submit(job)
        if ticket := self._system.ticket(answer):
            place.ticket, place.name, place.cancel = ticket, name, self._system.cancel_command(job, ticket)
            place.has_connected, place.is_held, place.absences = False, False, 0
            self._submitted_at = time.monotonic()
            self._tell_janitor(str(ticket), place.cancel)
            self._tell_janitor(name, None)
            return
        # A command that fails may have queued the job all the same. The janitor takes over if the scheduler is down.
        if by_name and (self._system.ask(by_name).code == 0 or self._system.listing().code == 0):
            self._tell_janitor(name, None)
        if answer.code == -signal.SIGINT:  # Ctrl-C reached the submitting command too.
            return
        refusal = f"The scheduler rejected the job: {answer.words}"
        if not answer.code:
            refusal = f"The scheduler gave no id for the job {name}; see that it is not queued. It said: {answer.words}"
        if self._submitted_at is None:
            raise InputError(f"{refusal}\nCheck [cluster] in the problem file.")
        _log.warning(refusal)
        place.false_starts += 1
        place.not_before, self._last_trouble = time.monotonic() + RESUBMIT_SECONDS, refusal

    def _watch_queue(self) -> None:
        """Asks the scheduler, less often the longer jobs have been queued, since all its users share it."""
        awaited = {place.ticket: place for place in self._places if place.ticket and not place.has_connected}
        now = time.monotonic()
        if now - self._listed_at < min(max((now - (self._submitted_at or 0)) / 5, 0.4), 60):
            return
        rows = self._rows([*awaited, *self._uncancelled])
        self._listed_at = time.monotonic()
        for ticket, row in rows.items():
            has_ended = not row or re.search(self._system.ended, row)
            if place := awaited.get(ticket):
                place.absences = place.absences + 1 if has_ended else 0
                self._say_why_waiting(place, ticket, "" if has_ended else row)
                if place.absences > 1:  # A listing may lag behind a submission.
                    place.false_starts += 1
                    advice = "Check prologue, python, and host or interface in [cluster]."
                    self._end(place, f"Jobs keep ending before their worker connects. {advice}", rows)
            elif not row:  # In time, its id will be another job's.
                self._uncancelled.remove(ticket)
                self._tell_janitor(str(ticket), None)

    def _rows(self, tickets: Collection[Ticket]) -> dict[Ticket, str]:
        """Each job's row in the queue, empty if it has none. Left out are those of a scheduler that does not answer."""
        rows: dict[Ticket, str] = {}
        for cluster in {ticket.cluster for ticket in tickets}:
            answer = self._system.listing(cluster)
            if answer.code == 0:
                rows |= {ticket: ticket.row_in(answer.output) for ticket in tickets if ticket.cluster == cluster}
            elif not self._cannot_list:
                _log.warning("The scheduler does not list the jobs, so they count as queued: %s", answer.words)
            self._cannot_list = answer.code != 0
        return rows

    def _say_why_waiting(self, place: _Place, ticket: Ticket, row: str) -> None:
        """A job that asks for more than any node has is not held, but stays queued for ever."""
        was_held, place.is_held = place.is_held, bool(re.search(self._system.held, row))
        if place.is_held and not was_held:
            words = self._system.account_of(ticket, row)
            _log.warning("Job %s is held, and the run waits until it is released or cancelled: %s", ticket.id, words)
        is_long = time.monotonic() - (self._submitted_at or 0) > LONG_WAIT_SECONDS
        if row and is_long and self._may_explain_wait and not place.is_held:
            self._may_explain_wait = False
            _log.warning("No worker has connected yet. Job %s is: %s", ticket.id, self._system.account_of(ticket, row))

    def _end(self, place: _Place, trouble: str, rows: dict[Ticket, str]) -> None:
        ticket, place.ticket = place.ticket, None
        assert ticket
        words = self._system.account_of(ticket, rows.get(ticket, ""))
        words = words and f" The scheduler says: {words}"
        # A pre-empted job may be back in the queue.
        if self._system.ask(place.cancel).code == 0 or rows.get(ticket) == "":
            self._tell_janitor(str(ticket), None)
        else:
            self._uncancelled.add(ticket)
        logs = "\n\n".join(filter(None, map(_tail, self._cluster.logs(place.name))))
        logs = logs or f"It wrote no log. The nodes must be able to write to {self._cluster.folder.absolute()}."
        self._last_trouble = f"{trouble} The last was job {ticket.id}.{words}\n\n{logs}"
        fate = "It is not replaced, after several like it." if place.is_given_up else "Another takes its place."
        _log.warning("Job %s has ended. %s%s", ticket.id, fate, words)

    def _tell_janitor(self, key: str, cancel: Sequence[str] | None, may_appear: bool = False) -> None:
        assert self._janitor.stdin
        self._janitor.stdin.write(json.dumps([key, cancel, may_appear]).encode() + b"\n")
        self._janitor.stdin.flush()


def _tail(log: Path) -> str:
    try:
        text = log.read_bytes()[-LOG_TAIL:].decode("utf-8", "replace").strip()
    except OSError:
        return ""
    return f"Its log, {log}, ends:\n\n{text}" if text else ""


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
