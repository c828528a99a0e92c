"""The chosen numbers that several modules of the guided estimator share, each with its reason.

One that serves a single module stands at the top of that. All apply to standardised data: each variable has variance 1,
and the usual interval lasts one unit of time. Margins and tolerances are in nats. `python -m benchmarks tuning` halves
and doubles those here. The class sits below the modules that it tunes, so that none of them has to import the method.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # ---- Starts
    start_nodes: int = 9  # of a guessed path: about one for each tenth of a turn
    most_turns: float = 0.85  # in a usual interval; nearer a whole turn, motion looks like rest
    first_lengthscale: float = 0.7  # on the short side, so that the first remainders can follow any drift
    first_remainder: float = 0.2  # of the drift's size: the polynomial is to explain what it can

    # ---- Race
    linked_race_run: int = 30  # intervals in a row, where a state is known only from those round it
    race_intervals: int = 300  # enough to tell windings apart, at a cost that does not grow with the data
    race_paths: int = 4  # two antithetic pairs: enough to rank starts, and an interval's routes
    race_step: float = 0.3  # of the drift's time scale: its bias is small beside the gaps between starts
    first_margin: float = 80.0  # a slow starter can be this far behind after one lap, and still win
    rough_tolerance: float = 1.0  # small beside the margins
    first_damping: float = 0.02  # the first estimate is far off, and an undamped step from it overshoots

    # ---- Ranking
    same_drift: float = 0.5  # relative distance; two windings differ by more than the drift's own size
    other_drift: float = 0.2  # likewise; from here it matters to the user which of two fits is right
    nats_per_speed: float = 1.5  # favours the slower alias; a whole turn in an interval is a speed of about 9
    close_call: float = 5.0  # a smaller lead draws a warning: the evidence is hardly known better
    hopeless: float = 15.0  # three close calls behind, a rival or a choice of terms is not pursued
    window: float = 3.0  # further behind the best, a model has odds under 1 in 20 and leaves the average
    noise_free: float = 2.0  # times the least noise: on exact data the prior's barrier holds σ just over it

    # ---- All data
    step: float = 0.12  # of the drift's time scale: the bias goes as its square, the cost as its inverse
    most_halvings: int = 5  # of a step: what is faster still is over before it could be seen
    least_noise: float = 3e-4  # of the driftless σ: about the error of that step
    least_noise_ratio: float = 0.02  # stands for a σ of 0 beside a noisy variable: less spoils the gradient
    paths: int = 8  # in each interval: enough to choose terms, thanks to the control variate
    smooth_steps: int = 5  # in an interval, where noise is integrated: its variance is then right to 2%
    noise_ratio: float = 4.0  # σ narrows by at most this at once, or every observation would be an outlier
    pilot_intervals: int = 2000  # of a series over twice as long: enough to settle the kind of model
    long_gap_intervals: float = 4.0  # up to this, a gap is the usual unevenness of sampling

    # ---- Terms
    dense_tolerance: float = 0.5  # near enough to the top for the quadratic to propose terms
    term_tolerance: float = 0.1  # small beside the cost of a term
    term_steps: int = 8  # an ascent that needs more is crawling on too coarse a grid, and gets a finer one
    trial_steps: int = 5  # a trial that needs more is seldom the better one
    tempering: float = 0.3  # flattens the quadratic enough to cross a curved ridge
    finer_step: float = 0.05  # for a second try: a sixth of the bias, at 2.4 times the cost

    # ---- Many variables
    few_variables: int = 4  # with more, each equation is taken to depend on about so many
    most_new_terms: int = 8  # for each equation: more wait for the next shortlist
    most_new_groups: int = 2  # each has ten coefficients or more

    # ---- Measurement error
    error_cost: float = 2.7  # exact readings gain as much about once in a hundred
    law_cost: float = 3.0  # Gaussian readings gain as much by another law under once in a hundred
    wild_distance: float = 4.5  # standard deviations: about where an outlier becomes the likelier
    most_wild: float = 0.1  # of the intervals: where more fail, the fault is the model's

    # ---- Varying noise
    moment_stride: float = 2.0  # times the bridges' step: its bias, 1% of a rate, is less than a Gaussian's
    noise_trial_margin: float = 3.5  # a form foretold to lose so much may still win, by a simpler drift
    longest_tail: float = 25.0  # squared standard deviations: a larger residual is no measure of the tails
    far_zero: float = 30.0  # standard deviations: from further, x and x² change alike over the data
    negative_readings: float = 0.1  # of a positive variable's: their error can take so many below zero
    noise_step_ratio: float = 6.0  # its bias is of first order: with steps this much finer, about 1% of σ²
    highest_noise_rate: float = 4.0  # beyond, the noise is as large as the state within one interval
    quietest_share: float = 0.01  # of the points: where they lie, the noise is taken to end
    noise_floor: float = 1.0  # times the variance at which a step reaches its own zero: less blurs the slope

    # ---- Written equations
    guess_noise_range: float = 30.0  # from a variance that explains all of a step to one that explains little
    search_lap: int = 4  # steps, after which half of the climbers drop out
    finalists: int = 4  # that climb on more data: a part may favour the wrong one
    search_intervals: int = 150  # enough to tell a wrong basin from the right one
    grid_gain: float = 0.1  # by halving the step: the bias that is left is then a seventh of a standard error
    most_fine_steps: int = 128  # in an interval: on data without noise no grid is fine enough
    entangled: float = 100.0  # times the variance that a parameter would have alone: a correlation of 0.995

    # ---- Convergence
    tolerance: float = 0.03  # the last step is then under a quarter of a standard error
    final_paths: int = 24  # the curvature, which gives the error bars, is noisier than the gradient
    grid_slack: float = 0.35  # a grid this near is kept: a new one loses the bridges' spread

    # ---- Bands
    remainder_odds: float = 10.0  # of one more in a component: few true drifts are just their terms
    faintest_remainder: float = 0.05  # of the component's size: the terms take up nearly all of a fainter one

    # ---- Ascent
    most_steps: int = 20  # on exact data σ must shrink a hundredfold, by a factor of 2 a step at best
    most_rejections: int = 4  # while the gain that is left does not halve: the step is then tiny
    good_step: float = 0.5  # of the expected gain: over it the damping falls (Levenberg's rule)
    poor_step: float = 0.25  # and under which it rises
    budget: float = 60_000.0  # wasted updates per interval; less cuts off sound fits past half a turn

    # ---- Prior
    monomial_cost: float = 1.5  # odds of about 1 in 4 for keeping one; a linear term is free
    usual_lengthscale: float = 0.85  # the evidence alone tends to choose too short a one
    box_margin: float = 0.3  # of the data's range: hidden paths reach further than the observations

    # ---- Bridges
    outlier_rate: float = 1e-4  # without it, one bridge that misses its target would outweigh all the others
    outlier_std: float = 2.0  # so wide that an outlier is less likely than any ordinary observation
    cut_margin: float = 5.0  # under an outlier's density, where a link is cut: its paths may do better
    short_move: float = 0.15  # convergence is quadratic, so what is left after such a move does not matter
    guide_rounds: int = 2  # for each step of the ascent; with one, the guides lag behind the drift
    route_rounds: int = 6  # for a guide that starts afresh: enough longest moves to cross the data
    highest_rate: float = 15.0  # of the drift: it bounds the steps where the data show no memory
    path_points: int = 2000  # stand for the hidden paths, in the drift's rate and the choice of centres


TUNING = Tuning()
