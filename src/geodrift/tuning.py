"""Every number that was chosen, rather than derived, for the guided estimator.

They apply to standardised data: each variable has variance 1, and the usual interval lasts one unit of time.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    start_nodes: int = 9
    metric_bandwidth: float = 0.1
    metric_points: int = 300
    graph_nodes: int = 40
    geodesic_iterations: int = 6
    ring_landmarks: int = 400
    ring_neighbours: float = 0.05
    least_ring_bandwidth: float = 0.1
    ring_tail: float = 6.0
    ring_width: float = 8.0
    ring_harmonics: int = 6
    ring_roughness: float = 0.3
    most_turns: float = 0.85
    period_tolerance: float = 0.25
    most_windings: int = 3
    least_coherence: float = 0.6
    coherence_significance: float = 3.0
    same_way_exceptions: float = 0.05
    same_way_distance: float = 1.0
    first_lengthscale: float = 0.7
    first_remainder: float = 0.2
    first_remainder_alone: float = 0.7
    first_noise: float = 0.1
    least_first_noise: float = 0.02
    first_centre_stride: int = 3

    race_intervals: int = 300
    race_longest_interval: float = 2.5
    race_paths: int = 4
    race_step: float = 0.3
    race_least_noise: float = 0.02
    race_steps: int = 4
    race_rounds: int = 3
    race_margin: float = 80.0
    last_race_margin: float = 22.0
    rough_tolerance: float = 1.0
    first_damping: float = 0.02
    settled_gain: float = 3.0
    same_drift: float = 0.5
    nats_per_speed: float = 1.5
    period_log_std: float = 0.04
    close_call: float = 5.0
    final_margin: float = 15.0
    noise_free: float = 2.0

    step: float = 0.12
    least_noise: float = 3e-4
    paths: int = 12
    effective_paths: float = 9.0
    most_paths: int = 64
    noise_ratio: float = 4.0
    narrowing_steps: int = 3
    dense_tolerance: float = 0.5
    tolerance_per_interval: float = 1e-4
    dense_steps: int = 10
    long_gap_intervals: float = 4.0
    long_gap_time_scales: float = 20.0

    term_tolerance: float = 0.1
    term_steps: int = 8
    trial_steps: int = 5
    trials: int = 3
    tempering: float = 0.3
    hopeless_terms: float = 15.0
    overshoot: float = 3.0
    finer_step: float = 0.05
    lengthscale_ratio: float = 1.4
    lengthscale_rungs: int = 4
    lengthscale_steps: int = 3
    revived_remainder: float = 0.05
    transfer_precision: float = 10.0
    usual_lengthscale: float = 0.85
    lengthscale_log_std: float = 0.4
    visits_to_choose: int = 8
    visits_to_average: int = 80
    most_neighbours: int = 24
    amplitude_rounds: int = 12
    amplitude_tolerance: float = 0.1
    least_group_share: float = 1e-3
    largest_std: float = 30.0
    pivot_rounds: int = 2

    tolerance: float = 0.03
    final_steps: int = 20
    final_paths: int = 24
    grid_slack: float = 0.3

    largest_nuisance_step: float = 0.7
    most_rejections: int = 4
    stalled_rejections: int = 3
    great_gain: float = 0.1
    sampling_error: float = 0.3
    good_step: float = 0.5
    poor_step: float = 0.25
    damping_fall: float = 5.0
    damping_rise: float = 4.0
    budget: float = 100_000.0
    misfit_cost: float = 4.0
    guide_cost: float = 12.0

    monomial_cost: float = 1.5
    any_group_cost: float = 3.0
    group_cost: float = 0.5
    shrink_per_degree: float = 0.65
    pivot_std: float = 0.5
    box_margin: float = 0.3
    unrepresented_variance: float = 0.01
    most_centres: int = 80
    most_radial_coefficients: int = 200
    noise_split: float = 0.25

    outlier_rate: float = 1e-4
    outlier_std: float = 2.0
    wild_score: float = 1e4
    longest_move: float = 0.5
    short_move: float = 0.15
    spread_relaxation: float = 0.7
    guide_rounds: int = 2
    route_rounds: int = 6
    route_paths: int = 4
    hard_pool: int = 8
    hard_share: float = 0.12
    even_weights: float = 0.25
    hard_effort: int = 6
    spare_steps: float = 0.4
    highest_rate: float = 15.0
    path_points: int = 2000


TUNING = Tuning()
