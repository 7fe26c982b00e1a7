import pickle

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers

from apmode.integrations.optuna import APMODESampler
from apmode.results.indicators import hypervolume

optuna.logging.set_verbosity(optuna.logging.ERROR)


class TestOptunasOwnSuite(
    pytest_samplers.BasicSamplerTestCase,
    pytest_samplers.RelativeSamplerTestCase,
    pytest_samplers.MultiObjectiveSamplerTestCase,
):
    @pytest.fixture
    def sampler(self):
        return lambda: APMODESampler(population=4)


def objective(trial):
    x = trial.suggest_float("x", 0, 1)
    if trial.suggest_categorical("kind", ["fixed", "tuned"]) == "tuned":
        penalty = 4 * (trial.suggest_float("y", 0, 1) - 0.3) ** 2
    else:
        penalty = 0.3 + trial.suggest_int("n", 1, 100, log=True) / 100
    penalty += sum(trial.suggest_float(f"z{at}", -1, 1) ** 2 for at in range(3))
    trial.set_constraint("room", x - 0.8)
    if 0.4 < x < 0.45:
        raise ArithmeticError
    return x + penalty, x - penalty


def search(sampler, trials=250, study=None, **options):
    study = study or optuna.create_study(directions=["minimize", "maximize"], sampler=sampler)
    study.optimize(objective, n_trials=trials, catch=[ArithmeticError], **options)
    return study


def volume(study):
    return hypervolume([trial.values for trial in study.best_trials], (1, 0), maximise=[False, True])


@pytest.mark.parametrize("threads", [1, 3])
def test_it_learns_a_conditional_constrained_space_with_failures(threads):
    study = search(APMODESampler(budget=200, seed=1), n_jobs=threads)
    assert volume(study) > 0.42 > volume(search(optuna.samplers.RandomSampler(1)))  # At most 0.479.
    assert np.mean([trial.params["x"] > 0.8 for trial in study.trials[100:]]) < 0.2


def test_a_seed_repeats_a_study_also_across_pickling():
    whole, halted = search(APMODESampler(seed=1), 60), search(APMODESampler(seed=1), 30)
    resumed = search(None, 30, study=pickle.loads(pickle.dumps(halted)))
    assert [trial.params for trial in resumed.trials] == [trial.params for trial in whole.trials]


def test_a_new_sampler_continues_from_the_studys_trials():
    study = search(APMODESampler(seed=1), 200)
    study.sampler = APMODESampler(seed=2)
    study.enqueue_trial({"x": 0.123})
    recent = search(None, 20, study=study).trials[-20:]
    assert recent[0].params["x"] == 0.123
    assert np.median([trial.values[0] - trial.values[1] for trial in recent if trial.values]) < 0.3


def test_a_used_up_space_falls_back_to_random_trials():
    study = optuna.create_study(sampler=APMODESampler(seed=1))
    study.optimize(lambda trial: trial.suggest_int("n", 0, 4), n_trials=12)
    assert sorted(trial.value for trial in study.trials[:5]) == [0, 1, 2, 3, 4] and len(study.trials) == 12
