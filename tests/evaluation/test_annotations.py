"""Since Python 3.14, an annotation needs no quotes to name what is imported only for a type checker."""

import runpy
import sys

import pytest
from support import write

import apmode

pytestmark = pytest.mark.skipif(sys.version_info < (3, 14), reason="needs annotations that are evaluated late")

MODEL = """
    from dataclasses import dataclass
    from typing import TYPE_CHECKING
    if TYPE_CHECKING:
        from units import Metres

    def double(x: Metres) -> Metres:
        return 2 * x

    def model(x: Metres) -> dict[str, Metres]:
        return {"a": double(x)}

    def rule(x: Metres) -> bool:
        return x > 0.5

    def derived(a: Metres) -> Metres:
        return -a

    @dataclass
    class Model:
        factor: Metres = 2

        def __call__(self, x: Metres) -> dict[str, Metres]:
            return {"a": self.factor * x}
"""


@pytest.fixture
def script(tmp_path):
    return runpy.run_path(write(tmp_path / "annotated.py", MODEL))


@pytest.mark.parametrize("workers", [None, 2])
@pytest.mark.parametrize("is_object", [False, True])
def test_models_rules_and_derived_values(script, is_object, workers):
    model = script["Model"]() if is_object else script["model"]
    problem = {"objectives": {"a": "min", "b": "min"}, "rules": [script["rule"]], "derived": {"b": script["derived"]}}
    result = apmode.optimize(model, {"x": (0, 1)}, **problem, budget=4, algorithm="nsga2", workers=workers)
    assert result.n_failed == 0 and result.X.min() > 0.5
    assert result.F.tolist() == (result.X * [2, -2]).tolist()


@pytest.mark.parametrize(("variable", "code", "message"), [("x", 0, ""), ("y", 2, "Metres")])
def test_a_model_file(cli, script, tmp_path, variable, code, message):
    problem = f"""
        variables.{variable} = {{ low = 0, high = 1 }}
        objectives.a = "min"
        evaluate.function = "annotated.py:model"
    """
    ended, printed = cli("check", write(tmp_path / "problem.toml", problem))
    assert ended == code and message in printed, printed
