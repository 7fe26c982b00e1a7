"""What to ask of a batch scheduler, and how dask-jobqueue spells it."""

import importlib
import os
import re
import shlex
import shutil
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, Self

from pydantic import BaseModel, ConfigDict, model_validator

from apmode.errors import InputError, require_extra, unknown, whole_number

if TYPE_CHECKING:
    from dask_jobqueue.core import Job


class BatchSystem(NamedTuple):
    job_class: str
    list_jobs: str  # Followed by a user's name, it prints the ids of their unfinished jobs.
    account_key: str = "project"
    by_name: str | None = None  # What its cancelling command takes in place of an id.


SYSTEMS = {
    "slurm": BatchSystem("SLURMJob", "squeue --all --noheader --format=%i --user", "account", "--name={}"),
    "pbs": BatchSystem("PBSJob", "qstat -u", "account"),
    "sge": BatchSystem("SGEJob", "qstat -u"),
    "lsf": BatchSystem("LSFJob", "bjobs -u"),
    "oar": BatchSystem("OARJob", "oarstat -u"),
    "moab": BatchSystem("MoabJob", "showq -u", "account"),
    "htcondor": BatchSystem("HTCondorJob", "condor_q -nobatch"),
}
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
        if self.walltime is not None and not re.fullmatch(r"(\d+-)?\d+(:\d\d?){0,3}", self.walltime):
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
        kind = self._job_class()
        for command in (kind.submit_command, kind.cancel_command, SYSTEMS[self.scheduler].list_jobs.split()[0]):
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

    def log(self, name: str) -> Path:
        return self.folder.absolute() / f"{name}.log"

    def job(self, name: str, address: str, worker_arguments: Sequence[str]) -> "Job":
        """A job, not yet submitted, with one worker of this name for the Dask scheduler at `address`."""
        arguments = [*worker_arguments, "--nthreads", str(self.cores // self.cores_per_evaluation)]
        arguments += ["--no-dashboard", "--dashboard-address", NO_DASHBOARD]
        if self.host and (self.host == "localhost" or self.host.startswith("127.")):
            arguments += ["--host", self.host]
        requests = {"walltime": self.walltime, "queue": self.queue, SYSTEMS[self.scheduler].account_key: self.account}
        options: dict[str, object] = {key: value for key, value in requests.items() if value}
        options["job_extra_directives"] = list(self.directives)
        if self.scheduler == "slurm":  # Its own remarks, such as on the wall time, then join the worker's log.
            log = os.fspath(self.log(name)).replace("%", "%%")
            options["job_extra_directives"] = [f'--output="{log}"', "--open-mode=append", *self.directives]
        elif self.scheduler == "htcondor":
            pairs = (line.partition("=") for line in self.directives)
            options |= {"job_extra_directives": {key.strip(): value.strip() for key, _, value in pairs}, "disk": "1GB"}
        return self._job_class()(
            address,
            name=name,
            job_name=name,
            cores=self.cores,
            memory=self.memory,
            processes=1,  # Each evaluation has a process of its own anyway.
            nanny=False,
            interface=self.interface,
            death_timeout=60,
            python=shlex.quote(self.python or sys.executable),
            job_script_prologue=[f"exec >>{shlex.quote(os.fspath(self.log(name)))} 2>&1", *self.prologue],
            worker_extra_args=list(map(shlex.quote, arguments)),
            **options,
        )

    def _job_class(self) -> "type[Job]":
        return getattr(importlib.import_module(f"dask_jobqueue.{self.scheduler}"), SYSTEMS[self.scheduler].job_class)
