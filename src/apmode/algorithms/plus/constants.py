"""Every number that shapes AP-MODE+'s search. An ablation is `dataclasses.replace` on this object.

They are heuristic: docs/ap-mode-plus.md gives the measurements behind them. They are no settings for users, and may
change in any release. Counts are of results, earlier measurements included.
"""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Constants:
    # Sizes.
    initial_design: int = 8  # The designs of the first generation.
    inner_designs: int = 3  # Of those are drawn towards the middle.
    inner_spread: float = 1.5  # Over the number of variables, it is the share of each range for the first of them.
    start_step: float = 0.04  # In each variable, from a user's starting design to the first designs near it.
    smallest_generation: int = 4  # So that a few workers have work.
    largest_batch: int = 48  # A larger request is met in several generations.
    largest_population: int = 100  # It grows to this from 22.

    # Clusters and survival.
    most_clustered: int = 100  # Members. The others join the nearest exemplar. 1 gives a single cluster.
    recluster_every: int = 50  # Generations, where no model is fitted. With a model it is every one.
    helper_share: float = 0.25  # Of the population's places, for infeasible designs that would extend the front.
    exact_survival_up_to: int = 64  # A larger population in three objectives is thinned by the cheaper ε-margin.

    # Variation.
    cluster_mating: bool = True  # Whether mates come from the parent's cluster with the paper's probability β.
    end_parent_share: float = 0.25  # The ends of the front have no neighbours beyond them to be improved by.
    operator_floor: float = 0.06  # Each operator's least share, since what works changes during a run.
    operator_memory: float = 1000  # The evaluations over which an operator's credit fades.
    further_order_chance: float = 0.5  # That a child changes in a further order, besides the part drawn for it.

    # Model-guided search.
    always_guided_up_to: int = 1500  # Beyond, the share of guided generations falls in proportion.
    classic_budget: int = 10_000  # A larger one is the sign of a cheap function.
    training_window: int = 1500  # The latest results, from which the models learn.
    most_believed: int = 200  # Pending designs.
    most_constraints: int = 12  # Have a model of their own.
    tight: float = 0.05  # A range this much narrower than its output's typical distance from it is an equality.
    samples: int = 16  # Of the posterior, for each candidate.
    slow_samples: int = 8  # Where each goes through a Python function, or is a long curve.
    composite: bool = True  # Whether the processes model what derived goals are made of, or the goals themselves.
    # Few results cannot pay for exploring all that is unknown. Of an option, though, only a trial tells.
    sample_spreads: tuple[float, float] = (0.55, 1.3)  # Multiply the samples' deviation: with no choices, and many.
    caution: float = 2.0  # Against designs that probably fail or are infeasible, since those often promise the most.
    broken_share: float = 0.25  # Of the results may break a limit before candidates must keep a margin from it.
    margin_rate: float = 0.3  # In deviations, for each result.
    most_margin: float = 1.5
    elite_per_family: int = 2  # Of a round's best candidates, so many may descend from one of the last round's.
    least_range: float = 0.5  # Of the good members' range. A front of two close points says little of the true one.
    slow_rounds: int = 3  # Of candidates, where many curved rules make each round's repair slow.

    # Its Gaussian processes.
    processes_up_to: float = 300
    processes_in_long_runs: float = 64
    process_fade: float = 1.3  # By this factor later, local models have taken over every generation.
    process_work: float = 3e6  # Pairs of results times features, at which they end even sooner.
    warps: bool = True  # Whether outputs may be modelled on a logarithmic scale.
    structure_handicap: float = 0.8  # For each variable, the log evidence by which sums and quadratics must lead.
    warping_handicap: float = 0.35  # The same for a kernel that stretches one end of each range.
    order_handicap: float = 2.0  # And that by which an order must, among options that are numbers.
    calibrates: bool = True  # Whether deviations are widened where new results fall outside them too often.
    choose_after: float = 1.25  # The growth of the results after which kernels and transforms are chosen again.
    fit_iterations: int = 8  # Of the hyperparameters, in the generations between.
    process_rounds: tuple[int, int] = (10, 4)  # Of candidates: before the first pick, and before the next from them.
    # Of the reference point beyond the front, in its ranges. The first pick tries to extend it; the others fill it.
    first_offsets: tuple[float, float] = (0.4, 4.0)
    later_offset: float = 0.2
    least_gap: float = 2e-4  # A pick nearer than this to a result teaches nothing, and gives way to exploration.

    # Their trust regions, and exploration.
    local_share: float = 0.5  # Of the picks stay inside the regions.
    first_radius: float = 0.15  # In each variable.
    radius_growth: float = 1.5
    radius_decay: float = 0.9
    least_radius: float = 0.02  # Of the first. A smaller region starts afresh.
    least_gain: float = 1e-3  # Of the front's range, for a result to count as a success.
    patience: float = 1.5  # Results without a success, for each variable, before exploration begins.
    most_exploring: float = 0.75  # Of a generation.

    # Cheaper levels and related runs.
    source_odds: float = 2.0  # The log odds, before any evidence, that a source is useful. The user thinks so.
    first_truths: int = 1  # With a cheaper level. The others are kept for the designs that it finds good.
    dear_generation: int = 2  # The smallest of the true level then, since each result corrects the cheaper one.
    trial_size: int = 16  # A level's first designs.
    trial_share: float = 0.1  # Of the budget at most, for the levels' first designs.
    cheap_share: float = 0.45  # Of the budget at most, for levels that are surely useful.
    cheap_pace: float = 3.0  # And at most so many times what the truth has had.
    most_cheap: int = 300  # Results of a level.
    cheap_growth: int = 10  # A level's generation adds one result for so many that it has.
    believed_members: int = 22  # The parents, where the sources' designs are among them.

    # Its local models.
    local_models: int = 3  # The clusters that get one in a generation.
    local_points: int = 128  # The results that each is fitted to.
    local_candidates: int = 20  # For each place in the generation.
    local_offset: float = 0.5  # Of the reference point beyond the front, in its ranges.
    least_guided_share: float = 0.2  # They stand back to this where their children do no better than plain ones.
    descent_steps: int = 5
    descent_radii: tuple[float, float] = (0.07, 0.5)  # The bounds of a step, in the spreads of the model's points.
    repair_steps: int = 2

    # CMA-ES. The pairs and triples go by the number of objectives: one, two, more.
    cmaes_from: tuple[float, ...] = (25, 100, 100)  # Results for each real variable. A covariance takes many to learn.
    cmaes_share: tuple[float, ...] = (0.8, 0.8, 0.3)  # Its greatest share of a generation.
    cmaes_least_need: float = 0.1  # Multiplies that share at worst.
    cmaes_slow_pace: float = 0.03  # The front's pace at which it gets half. While the front moves, variation is better.
    cmaes_least_lot: float = 0.25  # A smaller share is given now and then, since few samples cost as much time as many.
    restart_decay: float = 0.6  # Multiplies its share after a restart that gains nothing.
    restart_end_share: float = 0.3  # Of the restarts aim at an end of the front.
    wide_restarts: bool = True  # Whether half of its evaluations go to restarts from afar, with ever more samples.
    wide_sigma: float = 0.2  # Their first step size.
    wide_patience: float = 30.0  # One ends when it lies this many times its own spread behind the member it aims past.
    full_covariance_up_to: int = 50  # Real variables. Beyond, only their scales are learnt.
    scalarising_bend: float = 0.3  # Of the front's range. A sharper bend reaches deeper into a front's hollows.
    # A cluster has usually drawn together too far, and in too few directions; with one objective, nearly to a point.
    cluster_widening: tuple[float, float] = (12.0, 2.0)  # Multiplies its covariance at a restart.
    cluster_ridge: tuple[float, float] = (0.3, 0.05)  # Of its mean variance is added in every direction.

    # Gap filling.
    filling_from: float = 1500
    filling_shares: tuple[float, float] = (0.1, 0.85)  # Its least and greatest share of what CMA-ES leaves.
    filling_slope: float = 2.5  # The rise of that share with the share of all results that stay on the front.
    chords: int = 6  # Across a gap, for each design. Their mean evens out the front's errors.
    chord_scatter: float = 0.7  # Of their weights. Their differences explore.
    longest_chord: int = 256  # Designs to either side of the gap.

    # Noise.
    smoothing_window: int = 6000  # The latest draws, from which the estimates come.
    always_estimated_up_to: int = 2000  # Every generation is estimated afresh; later, after 4% of growth.
    repeat_shares: tuple[float, float] = (0.04, 0.4)  # The least and the greatest share of a generation.
    first_repeats_up_to: int = 32  # Until then each generation holds one repeat, to learn how large the noise is.
    noisy_guided_share: float = 0.7  # The plain children scatter more widely, and so show the model its slopes.
    noisy_offsets: tuple[float, ...] = (1.0, 0.3)
    negligible_noise: float = 0.002  # Of the front's range.
    draw_handicap: float = 2.0  # Times the noise's size, for a draw that competes with estimates.
    least_noisy_range: float = 8.0  # Times that size. A narrower front may have collapsed, so the search looks beyond.
