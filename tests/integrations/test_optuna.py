import math
import pickle
from pathlib import Path

import numpy as np
import optuna
import pytest
from optuna.testing import pytest_samplers

from apmode import InputError
from apmode.integrations.optuna import APMODESampler
from apmode.pareto.indicators import hypervolume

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
    whole, halted = search(APMODESampler(seed=1), 40), search(APMODESampler(seed=1), 20)
    resumed = search(None, 20, study=pickle.loads(pickle.dumps(halted)))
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


def half_pruned(trial):
    x, y = trial.suggest_float("x", 0, 1), trial.suggest_float("y", 0, 1)
    if x < 0.5:
        raise optuna.TrialPruned
    return (x - 0.7) ** 2 + (y - 0.4) ** 2


@pytest.mark.parametrize("seed", [0, 1])  # The first trial is complete with one, and pruned with the other.
def test_a_new_seeded_sampler_for_each_trial_repeats_nothing_and_learns_from_pruned_trials(seed):
    storage = optuna.storages.InMemoryStorage()
    for _ in range(40):
        sampler = APMODESampler(budget=40, seed=seed)
        study = optuna.create_study(storage=storage, study_name="kept", sampler=sampler, load_if_exists=True)
        study.optimize(half_pruned, n_trials=1)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 40
    assert np.mean([trial.value is None for trial in study.trials[20:]]) < 0.25
    assert study.best_value < 1e-3


def test_a_design_that_another_sampler_saw_pruned_is_not_tried_again():
    def mostly_pruned(trial):
        if (n := trial.suggest_int("n", 0, 11)) < 9:
            raise optuna.TrialPruned
        return n

    study = optuna.create_study()
    for _ in range(12):
        study.sampler = APMODESampler(seed=1)
        study.optimize(mostly_pruned, n_trials=1)
    assert sorted(trial.params["n"] for trial in study.trials) == list(range(12))


@pytest.mark.parametrize(
    "is_on",
    [
        lambda trial: trial.suggest_categorical("kind", list("abc")) == "b",
        lambda trial: trial.suggest_int("n", 0, 2) > 1,
    ],
)
def test_trials_that_would_differ_only_in_an_unused_parameter_are_not_repeated(is_on):
    study = optuna.create_study(sampler=APMODESampler(seed=1))
    study.optimize(lambda trial: 1 + trial.suggest_float("y", 0, 1) if is_on(trial) else 0, n_trials=40)
    assert sum("y" not in trial.params for trial in study.trials) == 2


def test_a_sampler_pickled_by_the_first_release_goes_on():
    sampler = pickle.loads(Path(__file__).with_name("sampler-0.1.0.pickle").read_bytes())
    study = optuna.create_study(study_name="kept", sampler=sampler)
    study.optimize(lambda trial: trial.suggest_float("x", -1, 1) ** 2 + trial.suggest_int("n", 0, 5), n_trials=60)
    assert study.best_value < 0.05


def test_rules_hold_from_the_first_trial_and_in_a_continued_study():
    shares = dict.fromkeys(["f0", "b", "c"], optuna.distributions.FloatDistribution(0, 1))
    space = shares | {"kind": optuna.distributions.CategoricalDistribution(["wet", "dry"])}
    rules = ["f0 + b + c == 1", "kind == 'dry' or b < 0.2"]

    def mix(trial):
        values = [trial.suggest_float(name, 0, 1) for name in shares]
        kind = trial.suggest_categorical("kind", ["wet", "dry"])
        assert sum(values) == pytest.approx(1) and (kind == "dry" or values[1] < 0.2)
        if values[2] > 0.5:
            raise optuna.TrialPruned
        return values[0]

    study = optuna.create_study()
    for _ in range(2):
        study.sampler = APMODESampler(seed=1, search_space=space, rules=rules)
        study.optimize(mix, n_trials=20)
    assert len({tuple(trial.params.values()) for trial in study.trials}) == 40
    with pytest.raises(InputError, match="'other'"):
        study.optimize(lambda trial: trial.suggest_float("other", 0, 1), n_trials=1)
    with pytest.raises(InputError, match="search_space="):
        APMODESampler(rules=rules)


def test_rules_still_hold_once_the_space_is_used_up():
    space = {"n": optuna.distributions.IntDistribution(0, 9)}
    study = optuna.create_study(sampler=APMODESampler(seed=1, search_space=space, rules=[lambda n: n % 4 == 0]))
    study.optimize(lambda trial: trial.suggest_int("n", 0, 9), n_trials=10)
    assert {trial.value for trial in study.trials} == {0, 4, 8}


def test_another_study_of_the_same_name_starts_afresh():
    sampler = APMODESampler(seed=2)
    for target in (-4, 3):
        study = optuna.create_study(study_name="same", sampler=sampler)
        study.optimize(lambda trial, target=target: (trial.suggest_float("x", -5, 5) - target) ** 2, n_trials=24)
        assert study.best_params["x"] == pytest.approx(target, abs=0.1)


@pytest.mark.parametrize(
    ("low", "high", "settings"), [(0, 2**63 - 1, {}), (-(2**62), 2**62, {"step": 4}), (1, 2**64, {"log": True})]
)
def test_a_very_wide_integer_is_searched(low, high, settings):
    study = optuna.create_study(direction="maximize", sampler=APMODESampler(seed=1))
    study.optimize(lambda trial: math.log(trial.suggest_int("n", low, high, **settings) - low + 1), n_trials=24)
    assert all(low <= trial.params["n"] <= high for trial in study.trials)
    assert study.best_params["n"] > 0.999 * high
