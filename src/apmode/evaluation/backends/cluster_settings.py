"""What to ask of a batch scheduler."""

import importlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Self

from pydantic import BaseModel, ConfigDict, model_validator

from apmode.errors import InputError, require_extra, unknown, whole_number
from apmode.evaluation.backends.schedulers import SYSTEMS, BatchSystem, Request

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

THREAD_LIMITS = ("OMP_NUM_THREADS", "MKL_NUM_THREADS", "OPENBLAS_NUM_THREADS", "NUMBA_NUM_THREADS")
NO_DASHBOARD = "127.0.0.1:0"  # Dask serves a few pages even without one.


class Cluster(BaseModel):
    """The keys of a problem file's [cluster]."""

    model_config = ConfigDict(extra="forbid", strict=True, frozen=True)

    scheduler: str
    memory: str
    jobs: int = 1
    cores: int = 1
    cores_per_evaluation: int = 1
    walltime: str | None = None
    queue: str | None = None
    account: str | None = None
    interface: str | None = None
    host: str | None = None
    tls: bool = True
    python: str | None = None
    directives: list[str] = []
    prologue: list[str] = []
    _folder: Path = Path("cluster")

    @model_validator(mode="after")
    def _check_values(self) -> Self:
        if self.scheduler not in SYSTEMS:
            raise InputError(unknown("scheduler", self.scheduler, SYSTEMS))
        whole_number("jobs", self.jobs, 1)
        whole_number("cores", self.cores, whole_number("cores_per_evaluation", self.cores_per_evaluation, 1))
        if not (size := re.fullmatch(r"(\d+(?:\.\d+)?) ?[MGT](i?B)?", self.memory, re.I)) or not float(size[1]):
            raise InputError(f'memory must be an amount with its unit, such as "4GB", not {self.memory!r}.')
        if self.walltime is not None and not re.fullmatch(r"(\d+[-:])?\d+(:\d\d?){0,2}", self.walltime):
            raise InputError(f'walltime must be a time such as "12:00:00", not {self.walltime!r}.')
        for key in ("queue", "account", "interface", "host"):
            if (word := getattr(self, key)) is not None and not re.fullmatch(r"[\w.,:@/+-]+", word):
                raise InputError(f"{key} must be one name, not {word!r}.")
        if self.interface and self.host:
            raise InputError("Both interface and host say where to listen. Keep one of the two.")
        if self.scheduler == "htcondor" and (self.walltime or self.queue or self.account):
            raise InputError("HTCondor takes no walltime, queue or account. Give your site's own under directives.")
        for line in self.directives:
            if line.lstrip().startswith("#") or "\n" in line:
                raise InputError(f'A directive is one line without its prefix, such as "--qos=long", not {line!r}.')
        return self

    @property
    def folder(self) -> Path:
        """Receives the jobs' logs and keys, so the nodes must see it. The run chooses it, and no key does."""
        return self._folder

    def in_folder(self, folder: Path) -> Self:
        moved = self.model_copy()
        moved._folder = folder  # noqa: SLF001 - It is a copy of this very object.
        return moved

    def check(self) -> None:
        """Raises if this machine could not submit the jobs. It submits none."""
        require_extra("dask_jobqueue", "cluster", "[cluster]")
        if self.tls:
            require_extra("cryptography", "cluster", "[cluster]")
        system = self.system()
        for command in (system.kind.submit_command, system.kind.cancel_command, system.list_jobs.split()[0]):
            if not shutil.which(str(command)):
                raise InputError(
                    f"[cluster] needs {self.scheduler}'s command {command}, which was not found. Run this on the "
                    "cluster's login node; or, with apmode run, give --workers to stay on this machine."
                )
        if self.interface:
            try:
                importlib.import_module("distributed.utils").get_ip_interface(self.interface)
            except ValueError as error:
                raise InputError(f"In [cluster]: {error}") from None
        system.warn()

    def system(self) -> BatchSystem:
        return SYSTEMS[self.scheduler](Request(*(getattr(self, key) for key in Request._fields)))

    def logs(self, name: str) -> tuple[Path, Path]:
        """The worker's, and the scheduler's. Some schedulers overwrite theirs when the job ends."""
        return self.folder.absolute() / f"{name}.log", self.folder.absolute() / f"{name}.{self.scheduler}.log"

    def job(self, name: str, address: str, worker_arguments: Sequence[str]) -> "Job":
        """A job, not yet submitted, with one worker of this name for the Dask scheduler at `address`."""
        arguments = [*worker_arguments, "--nthreads", str(self.cores // self.cores_per_evaluation)]
        arguments += ["--no-dashboard", "--dashboard-address", NO_DASHBOARD]
        if self.host and (self.host == "localhost" or self.host.startswith("127.")):
            arguments += ["--host", self.host]
        log, remarks = self.logs(name)
        limits = " ".join(f"{variable}={self.cores_per_evaluation}" for variable in THREAD_LIMITS)
        return self.system().job(
            address,
            remarks,
            [f"exec >>{shlex.quote(os.fspath(log))} 2>&1", f"export {limits}", *self.prologue],
            name=name,
            job_name=name,
            cores=self.cores,
            memory=self.memory,
            processes=1,  # Each evaluation has a process of its own anyway.
            nanny=False,
            interface=self.interface,
            death_timeout=60,
            python=shlex.quote(self.python or sys.executable),
            worker_extra_args=list(map(shlex.quote, arguments)),
        )
