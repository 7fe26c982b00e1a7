"""How many claims of each kind are true, and how many questions get an answer.

python -m benchmarks.audit [--held-out] [--models NAME ...] [--checks NAME ...] [--budgets 40 150] [--verbose]
"""

import argparse
import pkgutil
import warnings
from collections import defaultdict
from importlib import import_module
from itertools import product

from benchmarks.audit import checks
from benchmarks.audit.models import MODELS
from benchmarks.audit.runs import BUDGETS, Run

CHECKS = [module.name for module in pkgutil.iter_modules(checks.__path__)]


def share(count, whole):
    return f"{count} of {whole} ({count / whole:.0%})" if whole else "none"


def show(verdicts):
    print("| Kind | Evaluations | Claims that are true | Questions answered |\n|---|---|---|---|")
    for (kind, budget), found in sorted(verdicts.items()):
        claims = [bool(own.is_true) for _, own in found if own.is_true is not None]
        asked = {(run, own.question) for run, own in found}
        answered = {(run, own.question) for run, own in found if own.is_true is not None}
        print(f"| {kind} | {budget} | {share(sum(claims), len(claims))} | {share(len(answered), len(asked))} |")


def main():
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--held-out", action="store_true", help="the held-out models, in place of the others")
    parser.add_argument("--models", nargs="+", choices=MODELS)
    parser.add_argument("--checks", nargs="+", choices=CHECKS, default=CHECKS)
    parser.add_argument("--budgets", nargs="+", type=int, choices=BUDGETS, default=BUDGETS)
    parser.add_argument("--seeds", nargs="+", type=int, default=[1])
    parser.add_argument("--verbose", action="store_true", help="also list the unanswered questions")
    args = parser.parse_args()
    warnings.simplefilter("ignore")  # The table counts what is withheld.
    names = args.models or [name for name, model in MODELS.items() if model.is_held_out == args.held_out]
    verdicts = defaultdict(list)
    for name, seed, budget in product(names, args.seeds, args.budgets):
        run = Run(name, budget, seed)
        for check in args.checks:
            found = list(import_module(f"{checks.__name__}.{check}").check(run))
            answered = {own[:2] for own in found if own.is_true is not None}
            for own in found:
                verdicts[own.kind, budget].append(((name, seed), own))
                if args.verbose and own[:2] not in answered if own.is_true is None else not own.is_true:
                    word = "withheld" if own.is_true is None else "FALSE"
                    print(f"{word}: {name}, {budget}, seed {seed}: {own.kind}, {own.question} {own.detail}", flush=True)
    show(verdicts)


if __name__ == "__main__":
    main()
