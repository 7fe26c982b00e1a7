"""The shape of a problem file, and the wording of its mistakes."""

from typing import Any, Literal

from pydantic import BaseModel, ConfigDict, ValidationError

from apmode.errors import InputError, unknown
from apmode.evaluation.backends.cluster_settings import Cluster


class _Section(BaseModel):
    model_config = ConfigDict(extra="forbid", strict=True)


class VariableEntry(_Section):
    low: float | None = None
    high: float | None = None
    type: Literal["real", "integer", "choice", "catalogue", "fidelity", "permutation"] | None = None
    log: bool = False
    step: float | None = None
    periodic: bool = False
    choices: list[Any] | None = None
    catalogue: str | None = None
    fidelity: list[Any] | None = None
    cost: list[float] | None = None
    permutation: Any = None
    items: Any = None
    size: int | None = None
    when: str | None = None
    unit: str | None = None


class EvaluateSection(_Section):
    function: str | None = None
    vectorized: bool = False
    command: list[str] | None = None
    steps: list[list[str]] | None = None
    templates: list[str] = []
    files: list[str] = []
    stdin: str | None = None
    env: dict[str, Any] = {}
    output: str | None = None
    keep: Literal["failed", "all", "none"] = "failed"
    timeout: float | None = None
    retries: int = 0

    @property
    def is_program(self) -> bool:
        return self.command is not None or self.steps is not None


class RunSection(_Section):
    budget: float = 1000
    seed: int | None = None
    algorithm: Any = None
    population: int | None = None
    initial: Any = None  # A path, or a list of them.
    baseline: Any = None
    related: list[str] = []
    noisy: bool = False
    workers: int | None = None
    asynchronous: bool = False
    time_limit: float | None = None
    stall: int | None = None


class FileContent(_Section):
    variables: dict[str, VariableEntry]
    objectives: dict[str, str]
    constraints: dict[str, str] = {}
    targets: dict[str, float] = {}
    rules: list[str] = []
    derived: dict[str, str] = {}
    cases: dict[str, dict[str, Any]] = {}
    data: dict[str, dict[str, Any]] = {}
    outputs: dict[str, dict[str, Any]] = {}
    evaluate: EvaluateSection = EvaluateSection()
    run: RunSection = RunSection()
    cluster: Cluster | None = None


_KEYS: dict[str, type[BaseModel]] = {
    "variables": VariableEntry,
    "evaluate": EvaluateSection,
    "run": RunSection,
    "cluster": Cluster,
}
_EXAMPLES = {
    "variables": "radius = { low = 55, high = 80 }",
    "objectives": 'mass = "min"',
    "constraints": 'pressure = "<= 0.4"',
    "targets": "mass = 250",
    "rules": 'rules = ["a + b <= 1"], above the first [section]',
    "outputs": 'drag = { file = "forces.csv", column = "Cd" }',
    "data": 'measured = { file = "test.csv", column = "gain" }',
    "derived": 'glide = "CL / CD"',
    "cases": "gust = { load = 9 }",
    "when": 'when = "ribs > 0"',
    "catalogue": 'catalogue = "metals.csv"',
    "fidelity": "fidelity = [8, 2], cost = [1, 30]",
    "cost": "cost = [1, 30]",
    "related": 'related = ["last_year/run.db"]',
    "size": "size = 8",
    "unit": 'unit = "mm"',
    "scheduler": 'scheduler = "slurm"',
    "memory": 'memory = "4GB"',
    "walltime": 'walltime = "12:00:00"',
    "steps": 'steps = [["gmsh", "beam.geo", "-3"], ["ccx", "beam"]], with one item per argument',
    "files": 'files = ["mesh", "*.dat"]',
    "stdin": 'stdin = "commands.txt"',
    "env": 'env = { OMP_NUM_THREADS = "1" }',
    "command": 'command = ["ngspice", "-b", "filter.cir"], with one item per argument, since no shell is used',
}


def validate(data: dict[str, Any]) -> FileContent:
    try:
        return FileContent.model_validate(data)
    except ValidationError as error:
        raise InputError("\n".join(map(_explain, error.errors()[:8]))) from None


def _explain(fault: Any) -> str:
    *parents, key = map(str, fault["loc"])
    if fault["type"] == "value_error":  # A section's own check, which has worded it already.
        return f"In [{key}]: {fault['ctx']['error']}"
    if fault["type"] == "extra_forbidden":
        known = (_KEYS[parents[0]] if parents else FileContent).model_fields
        return (f"In [{'.'.join(parents)}]: " if parents else "") + unknown("key" if parents else "section", key, known)
    example = (
        _EXAMPLES.get(key)
        or _EXAMPLES.get("steps" if "steps" in parents[1:2] else "")
        or _EXAMPLES.get(parents[0] if parents else "")
    )
    advice = f" For example: {example}" if example else ""
    if fault["type"] == "missing" and parents:
        return f"[{'.'.join(parents)}] needs the key {key}.{advice}"
    if fault["type"] == "missing":
        return f"The section [{key}] is missing.{advice}"
    expectation = "it should be a table" if fault["type"] == "model_type" else fault["msg"].replace("Input", "it")
    return f"{'.'.join([*parents, key])} is {fault['input']!r:.80}, but {expectation}.{advice}"
