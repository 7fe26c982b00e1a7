"""Each batch scheduler's dialect: what to ask of it, and how to read its replies. dask-jobqueue writes the scripts."""

import asyncio
import getpass
import importlib
import logging
import math
import os
import re
import shlex
import subprocess
from collections.abc import Mapping, Sequence
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:
    from dask_jobqueue.core import Job

SUBMIT_SECONDS = 300.0
ASK_SECONDS = 20.0
EXPLAIN_SECONDS = 3.0  # Accounting can be slow, and results wait meanwhile.
_NEVER = "(?!)"
_BARE_ID = r"^(?P<id>[1-9]\d*)\s*\Z"
_NUMBER = re.compile(r"\s*(?:[A-Za-z][\w-]*\.)?(\d+)")  # Listings cut a server's name short, but never the number.

_log = logging.getLogger("apmode")


class Request(NamedTuple):
    """The keys of [cluster] that each scheduler spells in its own way."""

    scheduler: str
    cores: int
    memory: str
    walltime: str | None
    queue: str | None
    account: str | None
    directives: Sequence[str]


class Answer(NamedTuple):
    """What one of the scheduler's commands said. It has no `code` if it could not run, or took too long."""

    code: int | None
    output: str = ""
    errors: str = ""

    @property
    def words(self) -> str:
        return f"{self.output.strip()}\n{self.errors.strip()}".strip() or f"nothing (exit code {self.code})"


class Ticket(NamedTuple):
    """A job that the scheduler has accepted."""

    id: str
    cluster: str | None = None  # If it went to another.

    def row_in(self, listing: str) -> str:
        """Its line, with single spaces, or nothing. Another column or job may hold the same digits."""
        ours = _NUMBER.match(self.id)
        assert ours
        rows = (row for row in listing.splitlines() if (first := _NUMBER.match(row)) and first[1] == ours[1])
        return " ".join(next(rows, "").split())


class BatchSystem:
    job_class: str
    account_key = "project"
    accepted: Sequence[str]  # Patterns of the reply that gives a job's id, the surest first. Banners hold numbers too.
    list_jobs: str  # Followed by a user's name, it prints a row for each of their jobs.
    no_jobs = _NEVER  # What it says if it counts an empty list as a failure.
    ended = held = _NEVER  # Patterns of a job's row. An ended job will never run; a held one may be released.
    explain: Sequence[str] = ()  # Commands that say more of the job whose id follows.
    reasons = _NEVER  # The parts of their replies that are worth repeating.
    by_name: Sequence[str] = ()  # What its cancelling command takes in place of an id.
    ignored_variables = _NEVER  # The user's, which would change what its commands do or print.
    # A pattern of the user's directive, and a part of our line that then gives way. PBS takes the first of two.
    replaced: Mapping[str, str] = {}

    def __init__(self, request: Request) -> None:
        self.request = request

    @property
    def kind(self) -> "type[Job]":
        return getattr(importlib.import_module(f"dask_jobqueue.{self.request.scheduler}"), self.job_class)

    @property
    def environment(self) -> dict[str, str]:
        return {name: value for name, value in os.environ.items() if not re.match(self.ignored_variables, name)}

    def job(self, address: str, log: Path, prologue: list[str], **options: Any) -> "Job":
        """A job, not yet submitted. The scheduler's own remarks on it go to `log`."""
        request, walltime = self.request, self.request.walltime and self._walltime(self.request.walltime)
        asked = {"walltime": walltime, "queue": request.queue, self.account_key: request.account}
        options |= {key: value for key, value in asked.items() if value}
        options |= {"job_extra_directives": [*self._directives(log), *request.directives]}
        if skipped := [line for pattern, line in self.replaced.items() if self._directive(pattern)]:
            options["job_directives_skip"] = [*skipped, *(self._default("job-directives-skip") or ())]
        return self.kind(address, **self._adjust(options | {"job_script_prologue": prologue}))

    def submit(self, job: "Job") -> Answer:
        command = shlex.split(job.submit_command)
        if getattr(job, "use_stdin", False):  # Only there does bsub look for directives.
            return self.ask(command, SUBMIT_SECONDS, job.job_script())
        with job.job_file() as script:
            return self.ask([*command, script], SUBMIT_SECONDS)

    def ticket(self, answer: Answer) -> Ticket | None:
        for pattern in self.accepted if answer.code == 0 else ():
            if found := [match.groupdict() for match in re.finditer(pattern, answer.output, re.MULTILINE)]:
                return Ticket(**found[-1])
        return None

    def cancel_command(self, job: "Job", ticket: Ticket | None) -> list[str]:
        """Without a ticket, the job goes by its name, which is random. The command is empty if it cannot."""
        which = [ticket.id] if ticket else [word.format(job.job_name) for word in self.by_name]
        return [*shlex.split(job.cancel_command), *self._where(ticket and ticket.cluster), *which] if which else []

    def listing(self, cluster: str | None = None) -> Answer:
        answer = self.ask([*shlex.split(self.list_jobs), getpass.getuser(), *self._where(cluster)])
        return Answer(0) if answer.code and re.search(self.no_jobs, answer.words) else answer

    def account_of(self, ticket: Ticket, row: str) -> str:
        """What the scheduler has to say of a job, on one line."""
        answers = (self.ask([*shlex.split(command), ticket.id], EXPLAIN_SECONDS) for command in self.explain)
        found = (re.findall(self.reasons, answer.output, re.MULTILINE) for answer in answers)
        return "; ".join(" ".join(part.split()) for part in [row, *next(filter(None, found), [])[-4:]] if part)

    def ask(self, command: Sequence[str], seconds: float = ASK_SECONDS, script: str = "") -> Answer:
        try:
            done = subprocess.run(
                command, input=script, capture_output=True, errors="replace", timeout=seconds, env=self.environment
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            return Answer(None, errors=str(error))
        return Answer(done.returncode, done.stdout, done.stderr)

    def warn(self) -> None:
        """Says what the scheduler will not be asked for."""

    def _walltime(self, text: str) -> str:
        seconds = _seconds(text)
        return text if seconds is None else f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    def _directives(self, log: Path) -> list[str]:
        return []

    def _adjust(self, options: dict[str, Any]) -> dict[str, Any]:
        return options

    def _where(self, cluster: str | None) -> list[str]:
        return []

    def _directive(self, pattern: str) -> "re.Match[str] | None":
        return re.search(pattern, "\n".join(self.request.directives), re.MULTILINE)

    def _default(self, key: str) -> Any:
        return importlib.import_module("dask").config.get(f"jobqueue.{self.kind.config_name}.{key}", None)


class Slurm(BatchSystem):
    job_class, account_key = "SLURMJob", "account"
    accepted = (
        r"Submitted batch job (?P<id>\d+)(?: on cluster (?P<cluster>\S+))?",
        r"^(?P<id>\d+)(?:;(?P<cluster>\S+))?\s*\Z",  # With --parsable.
    )
    list_jobs = "squeue --all --noheader --states=all '--format=%i %T %r' --user"
    ended = r"^\S+ (BOOT_FAIL|CANCELLED|COMPLETED|DEADLINE|FAILED|NODE_FAIL|OUT_OF_MEMORY|PREEMPTED|TIMEOUT)\b"
    held = (  # Also the reasons that no amount of waiting removes.
        r"(?i)held|_HOLD|SPECIAL_EXIT|SUSPENDED|STOPPED|NeverSatisfied|BadConstraints|Invalid|NotAllowed|PerJob"
        r"|Partition(Config|Down|Inactive|NodeLimit|TimeLimit)"
    )
    by_name = ("--name={}",)
    replaced: Mapping[str, str] = {"--mem-per-[cg]pu": "--mem="}

    def __init__(self, request: Request) -> None:
        super().__init__(request)
        # sbatch lets a variable overrule the script.
        asked = {"PARTITION": request.queue, "ACCOUNT": request.account, "TIMELIMIT": request.walltime}
        ours = ["JOB_NAME", "OUTPUT", "WAIT", "ARRAY_INX", r"MEM_PER_\w+", *(name for name in asked if asked[name])]
        self.ignored_variables = f"SQUEUE_|SCANCEL_|SBATCH_({'|'.join(ours)})$"

    def _walltime(self, text: str) -> str:
        return text if "-" in text else super()._walltime(text)

    def _directives(self, log: Path) -> list[str]:
        return [f'--output="{os.fspath(log).replace("%", "%%")}"', "--open-mode=append"]

    def _where(self, cluster: str | None) -> list[str]:
        if not cluster and (asked := self._directive(r"(?:^|\s)(?:--clusters?[= ]|-M)\s*([\w,.-]+)")):
            cluster = asked[1]
        return [f"--clusters={cluster}"] if cluster else []


class Pbs(BatchSystem):
    """PBS Professional, OpenPBS and Torque."""

    job_class, account_key = "PBSJob", "account"
    accepted: Sequence[str] = (r"^(?P<id>\d+(?:\[\])?\.[A-Za-z][\w.@-]*)\s*$", r"^(?P<id>\d+(?:\.[\w.-]+)?)\s*\Z")
    list_jobs = "qstat -u"
    ended, held = r" [CFX] \S+$", r" [HSU] \S+$"
    explain: Sequence[str] = ("qstat -f", "qstat -x -f")
    reasons = r"^ *(?:comment|Hold_Types|[Ee]xit_status) = .*(?:\n\t.*)*"
    ignored_variables = "PBS_(DPREFIX|QSTAT_EXECONLY)$"
    replaced: Mapping[str, str] = {
        r"(\b|-l)(select|nodes|ncpus)=": "select=",  # The two ways to ask cannot be mixed.
        r"(\b|-l)walltime=": "walltime=",
    }

    @cached_property
    def is_torque(self) -> bool:
        """It says "Version: 6.1.3", where the others say "pbs_version = 23.06"."""
        return bool(re.search(r"(?im)^\s*version:|torque", self.ask(["qstat", "--version"]).words))

    def listing(self, cluster: str | None = None) -> Answer:
        _, at, server = (self.request.queue or "").partition("@")
        return self.ask([*self.list_jobs.split(), getpass.getuser(), at + server]) if at else super().listing()

    def _directives(self, log: Path) -> list[str]:
        return ["-S /bin/bash", *(["-j oe", f"-o {log}"] if _is_plain(log) else [])]

    def _adjust(self, options: dict[str, Any]) -> dict[str, Any]:
        if not self._directive(r"(^|\s)-d\s"):  # Jobs start in the home folder.
            options["job_script_prologue"].insert(1, f"cd {shlex.quote(os.getcwd())}")
        has_select = "select=" not in options.get("job_directives_skip", ())
        if has_select and self.is_torque and not self._default("resource-spec"):  # It ignores select.
            megabytes = math.ceil(importlib.import_module("dask.utils").parse_bytes(self.request.memory) / 2**20)
            options["resource_spec"] = f"nodes=1:ppn={self.request.cores},mem={megabytes}mb"
        return options


class Moab(Pbs):
    job_class, list_jobs, is_torque = "MoabJob", "showq -u", True
    accepted = (r"^(?P<id>(?:[A-Za-z][\w-]*\.)?\d+(?:\.[A-Za-z][\w.-]*)?)\s*\Z",)
    ended, held, explain = _NEVER, r" (\w*Hold|Deferred) ", ()
    listing = BatchSystem.listing


class GridEngine(BatchSystem):
    job_class = "SGEJob"
    accepted = (r"Your job(?:-array)? (?P<id>\d+)", _BARE_ID)  # The second with -terse.
    list_jobs = "qstat -u"
    ended, held = r"^(\S+ ){4}[a-zA-Z]*[Ed]", r"^(\S+ ){4}[a-zA-Z]*[hsST]"
    explain, reasons = ("qstat -j", "qacct -j"), r"^(?:error reason|failed|exit_status)\b.*"
    by_name = ("{}",)

    def warn(self) -> None:
        if self.request.cores > 1 and not self._directive(r"(^|\s)-pe\s"):
            _log.warning(
                "Grid Engine gives each job one core, unless it names a parallel environment. Add one from "
                f'`qconf -spl` to [cluster], such as directives = ["-pe smp {self.request.cores}"].'
            )

    def _directives(self, log: Path) -> list[str]:
        return ["-S /bin/bash", *([f"-o {log}"] if _is_plain(log) else [])]  # By default, it ignores the #! line.


class Lsf(BatchSystem):
    job_class = "LSFJob"
    accepted = (r"Job <(?P<id>[1-9]\d*)> is submitted",)  # To bkill, 0 means every job.
    list_jobs, no_jobs = "bjobs -w -u", r"No (unfinished )?job found"
    ended, held = r" (DONE|EXIT|ZOMBI)\b", r" ([PUS]SUSP|UNKWN)\b"
    explain, reasons = ("bjobs -l",), r"(?:Exited |TERM_|(?:PENDING|SUSPENDING) REASONS:\n).*(?:\n {10,}.*)*"
    by_name = ("-J", "{}")
    ignored_variables = "LSB_BJOBS_FORMAT$|BSUB_QUIET|BSUB_STDERR$"
    replaced: Mapping[str, str] = {r"span\[": "span[", **{rf"(^|\s)-{flag}\s*\d": f"-{flag} " for flag in "WMn"}}

    def _walltime(self, text: str) -> str:
        seconds = _seconds(text)
        return text if seconds is None else "{:02}:{:02}".format(*divmod(math.ceil(seconds / 60), 60))

    def _directives(self, log: Path) -> list[str]:
        return [f"-o {log}"] if _is_plain(log) else []  # Otherwise it mails a report of each job.


class HtCondor(BatchSystem):
    job_class = "HTCondorJob"
    accepted = (r"submitted to cluster (?P<id>\d+)",)
    list_jobs = "condor_q -nobatch"
    ended, held = r"\+[\d:]+ [CX] ", r"\+[\d:]+ [HS] "
    explain, reasons = ("condor_q -long",), r"^HoldReason = .*"
    by_name = ("-constraint", 'JobBatchName == "{}"')

    def job(self, address: str, log: Path, prologue: list[str], **options: Any) -> "Job":
        pairs = (line.partition("=") for line in self.request.directives)
        directives = {"transfer_executable": "false"} | ({} if "$" in os.fspath(log) else {"log": os.fspath(log)})
        directives |= {key.strip(): value.strip() for key, _, value in pairs}
        start = [] if self._directive("(?i)^initial_?dir") else [f"cd {shlex.quote(os.getcwd())}"]
        # The script is one line of the submit file, where $(...) would be a macro. bash undoes these escapes.
        lines = "\n".join([prologue[0], "export PATH", *start, *prologue[1:]])
        escaped = lines.translate({ord("\n"): r"\n"} | {ord(sign): rf"\x{ord(sign):x}" for sign in "\\'$\t"})
        options |= {"job_extra_directives": directives, "job_script_prologue": [f"eval $'{escaped}'"]}
        job = self.kind(address, **options | {"disk": self._default("disk") or "1GB"})
        job.executable = "/bin/bash"  # type: ignore[attr-defined]
        return job

    def ticket(self, answer: Answer) -> Ticket | None:
        return (ticket := super().ticket(answer)) and Ticket(f"{ticket.id}.0")


class Oar(BatchSystem):
    job_class, list_jobs, accepted = "OARJob", "oarstat -u", (r"^(?P<id>\d+)$",)

    def submit(self, job: "Job") -> Answer:
        """dask-jobqueue turns the script into oarsub's arguments, and reads its OAR_JOB_ID."""
        try:
            asyncio.run(job.start())
        except (RuntimeError, ValueError, OSError) as error:
            code = re.search(r"Exit code: (-?\d+)", str(error))
            return Answer(int(code[1]) if code else None, errors=str(error).rpartition("stdout:")[2])
        return Answer(0, str(job.job_id))


SYSTEMS: dict[str, type[BatchSystem]] = {
    "slurm": Slurm,
    "pbs": Pbs,
    "sge": GridEngine,
    "lsf": Lsf,
    "oar": Oar,
    "moab": Moab,
    "htcondor": HtCondor,
}


def _seconds(walltime: str) -> int | None:
    """None for one or two numbers without days, which each scheduler reads in its own way."""
    numbers = [int(number) for number in re.split("[-:]", walltime)]
    if "-" not in walltime and len(numbers) < 4:
        if len(numbers) < 3:
            return None
        numbers.insert(0, 0)
    return sum(number * unit for number, unit in zip(numbers, (86400, 3600, 60, 1), strict=False))


def _is_plain(path: Path) -> bool:
    """Whether it can stand in a directive unquoted. Only SLURM's manual says how to quote there."""
    return bool(re.fullmatch(r"[\w./+-]+", os.fspath(path), re.ASCII))
