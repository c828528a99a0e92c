"""Every number of the guided estimator that was chosen rather than derived, with the reason for it.

They apply to standardised data: each variable has variance 1, and the usual interval lasts one unit of time. Margins
and tolerances are in nats. `python -m benchmarks tuning` halves and doubles each. The class sits below the modules
that it tunes, so that none of them has to import the method.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class Tuning:
    # ---- Starts
    start_nodes: int = 9  # of a guessed path: about one for each tenth of a turn
    metric_bandwidth: float = 0.1  # times √d: in the plane, near the paper's own in these units
    graph_nodes: int = 40  # of the graph that first routes a geodesic: about one to a bandwidth round a ring
    geodesic_iterations: int = 6  # a start has only to go the right way round
    ring_neighbours: float = 0.05  # the share of the points that sets the diffusion map's bandwidth
    least_ring_bandwidth: float = 0.1  # rounded data repeat their states, which would make it zero
    ring_tail: float = 6.0  # the affinity's power: a Gaussian would make an outlier a slow mode of its own
    ring_harmonics: int = 6  # enough for the corners of a relaxation cycle
    ring_roughness: float = 0.3  # the penalty on high harmonics, which a few points cannot fix
    most_turns: float = 0.85  # in a usual interval; nearer a whole turn, motion looks like rest
    period_tolerance: float = 0.25  # in the logarithm: how wrong a rough period may be
    most_windings: int = 3  # each costs a race; uneven times can show many peaks
    least_coherence: float = 0.6  # of the best winding's: lower peaks are its side lobes
    coherence_significance: float = 3.0  # standard errors; without it, data that do not rotate get windings
    same_way: float = 0.6  # a winding this near the geodesics (RMS) would only repeat their fit
    first_lengthscale: float = 0.7  # on the short side, so that the first remainders can follow any drift
    first_remainder: float = 0.2  # of the drift's size: the polynomial is to explain what it can
    first_remainder_alone: float = 0.7  # likewise, where there is no polynomial to carry the rest
    centre_stride: int = 3  # one guessed point in so many may be a centre: its neighbours add little
    first_noise: float = 0.1  # of the increments' variance: guessed paths deserve little trust
    least_first_noise: float = 0.02  # likewise: smooth guesses fit too well, and leave no room
    start_intervals: int = 40  # with all their cells: fewer are worse than missing cells filled in
    most_smoothed: float = 0.8  # readings that scatter more about their trend are too sparse to have one
    least_first_error: float = 0.1  # of the first σ: from less, an error's logarithm has no slope to climb

    # ---- Race
    race_run: int = 4  # intervals in a row: error shows between neighbours, but a ring needs scatter
    linked_race_run: int = 30  # likewise, where a state is known only from the readings round it
    race_intervals: int = 300  # enough to tell windings apart, at a cost that does not grow with the data
    race_paths: int = 4  # two antithetic pairs: enough to rank starts, and an interval's routes
    race_step: float = 0.3  # of the drift's time scale: its bias is small beside the gaps between starts
    race_least_noise: float = 0.02  # of the driftless σ: about the error of that step
    race_steps: int = 4  # in the first lap, and one more in each later one; paths are rerouted between laps
    race_laps: int = 3  # by then most starts have come to rest
    first_margin: float = 80.0  # a slow starter can be this far behind after one lap, and still win
    last_margin: float = 22.0  # a little over `hopeless`, since the race sees a part of the data, roughly
    rough_tolerance: float = 1.0  # small beside the margins
    first_damping: float = 0.02  # the first estimate is far off, and an undamped step from it overshoots

    # ---- Ranking
    same_drift: float = 0.5  # relative distance; two windings differ by more than the drift's own size
    other_drift: float = 0.2  # likewise; from here it matters to the user which of two fits is right
    nats_per_speed: float = 1.5  # favours the slower alias; a whole turn in an interval is a speed of about 9
    period_log_std: float = 0.04  # how exact a given period is taken to be: enough to part close aliases
    close_call: float = 5.0  # a smaller lead draws a warning: the evidence is hardly known better
    hopeless: float = 15.0  # three close calls behind, a rival or a choice of terms is not pursued
    window: float = 3.0  # further behind the best, a model has odds under 1 in 20 and leaves the average
    most_candidates: int = 4  # in that average: each costs a convergence, and the rest hold little
    noise_free: float = 2.0  # times the least noise: on exact data the prior's barrier holds σ just over it

    # ---- All data
    step: float = 0.12  # of the drift's time scale: the bias goes as its square, the cost as its inverse
    rate_spread: float = 2.5  # times the usual rate: where the drift is faster, an interval's step is halved
    most_halvings: int = 5  # of a step: what is faster still is over before it could be seen
    most_halved_steps: int = 256  # in an interval: a few such then cost about as much as all the others
    least_noise: float = 3e-4  # of the driftless σ: about the error of that step
    least_noise_ratio: float = 0.02  # stands for a σ of 0 beside a noisy variable: less spoils the gradient
    paths: int = 8  # in each interval: enough to choose terms, thanks to the control variate
    smooth_steps: int = 5  # in an interval, where noise is integrated: its variance is then right to 2%
    noise_ratio: float = 4.0  # σ narrows by at most this at once, or every observation would be an outlier
    pilot_intervals: int = 2000  # of a series over twice as long: enough to settle the kind of model
    long_gap_intervals: float = 4.0  # up to this, a gap is the usual unevenness of sampling
    long_gap_time_scales: float = 20.0  # beyond this, a bridge no longer knows how often it went round

    # ---- Terms
    dense_tolerance: float = 0.5  # near enough to the top for the quadratic to propose terms
    dense_tolerance_each: float = 1e-3  # for each interval, if that is more: the top is then just as near
    tolerance_each: float = 0.125  # or for each parameter that the data determine: half a standard error
    pivot_rounds: int = 2  # the second linearisation moves the pivot very little
    term_tolerance: float = 0.1  # small beside the cost of a term
    term_steps: int = 8  # an ascent that needs more is crawling on too coarse a grid, and gets a finer one
    trial_steps: int = 5  # a trial that needs more is seldom the better one
    tempering: float = 0.3  # flattens the quadratic enough to cross a curved ridge
    overshoot: float = 3.0  # a jump to new terms that falls this short has left the quadratic's reach
    finer_step: float = 0.05  # for a second try: a sixth of the bias, at 2.4 times the cost
    lengthscale_ratio: float = 1.4  # about one standard deviation of its prior
    visits_to_choose: int = 8  # subsets, after the greedy choice: enough to undo a wrong drop or two
    visits_to_average: int = 80  # subsets, for the error bars: those that hold most of the probability
    amplitude_tolerance: float = 0.1  # small beside the cost of a remainder
    amplitude_rounds: int = 12  # an amplitude that is on its way to zero never settles
    leap: float = 3.0  # times the step that a tenth exceed: five standard deviations of a Gaussian one
    least_turns: float = 0.4  # for a variable to be tried as an angle: over less, a sine is a cubic
    angle_cost: float = 5.0  # two waves can fit a double well as two monomials do, and must not win by chance

    # ---- Many variables
    few_variables: int = 4  # with more, each equation is taken to depend on about so many
    most_couplings: int = 24  # equations times their arguments: with more, terms come from a shortlist
    fewest_new_terms: int = 3  # for each equation: seen paths would make a weak term look weaker than it is
    most_new_terms: int = 8  # likewise: more wait for the next shortlist
    fewest_new_groups: int = 1  # the error bars need one
    most_new_groups: int = 2  # each has ten coefficients or more
    shortlists: int = 5  # the first or second is nearly always the last
    shortlist_gain: float = 3.0  # a smaller one hardly changes the paths, and so the next shortlist

    # ---- Measurement error
    error_cost: float = 2.7  # exact readings gain as much about once in a hundred
    error_cost_with_gaps: float = 1.4  # once in twenty: with missing cells the filter runs anyway
    plain_error: float = 6.0  # foretold in the race, whose rough fit can mimic a few nats of error
    wild_distance: float = 4.5  # standard deviations: about where an outlier becomes the likelier
    most_wild: float = 0.1  # of the intervals: where more fail, the fault is the model's

    # ---- Varying noise
    short_interval: float = 1.0  # the driftless σ² under which readings are correlated by over a half
    dense_interval: float = 0.2  # likewise, by over 0.9
    mimic_rate: float = 0.7  # of a drift that halves a deviation in an interval, and so sets the spread too
    wild_noise_factor: float = 30.0  # the range of a smooth factor on σ² that a real noise seldom needs
    density_paths: int = 30_000  # in all, for the evidence: its Monte Carlo error is then a few nats
    short_turn: float = 5.0  # intervals in a cycle: with more, the moments do as well as the bridges
    moment_slack: float = 1.0  # near the top, about the gain by which the moments' value and score disagree
    moment_stride: float = 2.0  # times the bridges' step: its bias, 1% of a rate, is less than a Gaussian's
    noise_term_cost: float = 3.5  # Schwarz's price at a thousand rows: the common forms then come out pure
    noise_trial_margin: float = 3.5  # a form foretold to lose so much may still win, by a simpler drift
    longest_tail: float = 25.0  # squared standard deviations: a larger residual is no measure of the tails
    degree_cost: float = 0.5  # of two forms that the data cannot tell apart, the lower degree stays
    noise_lengthscale: float = 1.0  # of a remainder: squared residuals show less detail than the drift's
    far_zero: float = 30.0  # standard deviations: from further, x and x² change alike over the data
    negative_readings: float = 0.1  # of a positive variable's: their error can take so many below zero
    dominant_error: float = 2.0  # times the noise of an interval: no process noise mimics so large an error
    noise_step_ratio: float = 6.0  # its bias is of first order: with steps this much finer, about 1% of σ²
    highest_noise_rate: float = 4.0  # beyond, the noise is as large as the state within one interval
    quietest_share: float = 0.01  # of the points: where they lie, the noise is taken to end
    noise_floor: float = 1.0  # times the variance at which a step reaches its own zero: less blurs the slope

    # ---- Written equations
    guesses: int = 1024  # each costs a fifteenth of a step of one climber
    guess_scatter: float = 1.5  # at most, in the logarithm: terms that differ by more hardly show in the data
    negative_guesses: float = 0.3  # at most, of the parameters: people write their signs out
    sign_cost: float = 1.5  # the log odds of that, on average
    slowest_guess: float = 0.2  # times the squared relative step: slower than a drift that holds noise
    fastest_guess: float = 2.5  # radians in an interval: nearly half a turn
    guess_noise_range: float = 30.0  # from a variance that explains all of a step to one that explains little
    climbers: int = 48  # with fewer, an oscillator with a hidden variable is missed now and then
    searches: int = 3  # at most: one that three searches miss needs a start
    search_lap: int = 4  # steps, after which half of them drop out
    finalists: int = 4  # that climb on more data: a part may favour the wrong one
    same_values: float = 0.05  # relative distance, within which two climbers have met
    search_intervals: int = 150  # enough to tell a wrong basin from the right one
    search_block: int = 10  # rows: the first of each block is spent on finding the state
    search_runs: int = 6  # at least, if there are so many: they may differ in their doses
    search_steps: int = 10  # in an interval that moves the state far: stable to 4 times the fastest guess
    thinned_change: float = 0.05  # of the variance: the search skips readings that add less to a step
    grid_gain: float = 0.1  # by halving the step: the bias that is left is then a seventh of a standard error
    extrapolated_gain: float = 2.0  # by halving the bridges' step: up to this, the rest is foretold
    straight_step: float = 0.05  # of a value: so short a step cannot leave a curved ridge
    most_fine_steps: int = 128  # in an interval: on data without noise no grid is fine enough
    profile_rounds: int = 4  # each at most doubles an error bar; one that needs more is plainly wide
    profile_slack: float = 0.15  # a profile this near its quadratic changes the coverage by under 3%
    filter_loss: float = 1.5  # the filter's error bar over the bridges': it then misses half the information
    steepest_power: float = 20.0  # unless bounded otherwise: beyond, a Hill function has no slope left
    entangled: float = 100.0  # times the variance that a parameter would have alone: a correlation of 0.995

    # ---- Convergence
    tolerance: float = 0.03  # the last step is then under a quarter of a standard error
    final_paths: int = 24  # the curvature, which gives the error bars, is noisier than the gradient
    uneven_weights: float = 0.1  # a larger variance doubles them: Monte Carlo error then shows in the drift
    paths_per_unevenness: float = 1e4  # Monte Carlo error is then under a tenth of a standard error
    most_paths: int = 768  # weights that want more have so long a tail that more would hardly help
    most_slopes: float = 2.5e8  # along all the paths of one sweep: about ten seconds
    grid_slack: float = 0.35  # a grid this near is kept: a new one loses the bridges' spread

    # ---- Bands
    remainder_odds: float = 10.0  # of one more in a component: few true drifts are just their terms
    faintest_remainder: float = 0.05  # of the component's size: the terms take up nearly all of a fainter one
    loose_amplitude: float = 3.0  # times a kept remainder's: with less, bands miss steep, polynomial walls
    most_overconfidence: float = 2.0  # in a variance: a larger mismatch is a few wild scores, or no noise
    spare_roughness: float = 2.0  # over a kept remainder's: about two standard deviations of its prior

    # ---- Ascent
    most_steps: int = 20  # on exact data σ must shrink a hundredfold, by a factor of 2 a step at best
    largest_nuisance_step: float = 0.7  # that factor, in log σ: further, its quadratic fails
    most_rejections: int = 4  # while the gain that is left does not halve: the step is then tiny
    stalled_rejections: int = 3  # an ascent that ends with so many is not worth other lengthscales
    sampling_error: float = 0.3  # times √(intervals / paths): about the Monte Carlo error of a gain
    good_step: float = 0.5  # of the expected gain: over it the damping falls (Levenberg's rule)
    poor_step: float = 0.25  # and under which it rises
    damping_fall: float = 5.0  # near the top, Gauss-Newton steps are wanted soon
    damping_rise: float = 4.0  # not the same factor, or the damping could cycle
    budget: float = 60_000.0  # wasted updates per interval; less cuts off sound fits past half a turn
    misfit_cost: float = 4.0  # while bridges fail the model is likely wrong, and gets this much less patience
    great_gain: float = 0.1  # per interval: no waste even far from the top, as while σ shrinks

    # ---- Prior
    monomial_cost: float = 1.5  # odds of about 1 in 4 for keeping one; a linear term is free
    any_remainder_cost: float = 3.0  # without it, polynomial drifts keep remainders that only fit the noise
    group_cost: float = 0.5  # each further remainder is little less likely, once there is one
    shrink_per_degree: float = 0.65  # about the inverse of how the powers of a standard normal variable grow
    stray_share: float = 0.1  # of an amount's sum of squares: so much may noise take across zero
    pivot_std: float = 0.5  # a centre of symmetry lies well inside the data
    usual_lengthscale: float = 0.85  # the evidence alone tends to choose too short a one
    lengthscale_log_std: float = 0.4  # half or twice the usual one is still within two standard deviations
    box_margin: float = 0.3  # of the data's range: hidden paths reach further than the observations
    unrepresented_variance: float = 0.01  # centres are added until they carry all of a remainder but this
    most_radial_coefficients: int = 200  # of one remainder in all components: the cost grows as their cube
    noise_split: float = 0.25  # the scale of the Cauchy prior that ties the log σ together

    # ---- Bridges
    outlier_rate: float = 1e-4  # without it, one bridge that misses its target would outweigh all the others
    outlier_std: float = 2.0  # so wide that an outlier is less likely than any ordinary observation
    cut_margin: float = 5.0  # under an outlier's density, where a link is cut: its paths may do better
    largest_correction: float = 0.5  # of a link, in standard deviations: more, and the gradient misleads
    guess_error: float = 0.2  # of a hidden variable's spread: so far may its first bridges leave a guess
    route_passes: int = 2  # more, where cells are missing: each carries a choice of branch one interval on
    longest_move: float = 0.5  # of a guide's mean in one round: about as far as its linearisation holds
    short_move: float = 0.15  # convergence is quadratic, so what is left after such a move does not matter
    stale_move: float = 0.1  # times the bridge's width: the square of a move that calls for a new guide
    spread_relaxation: float = 0.7  # undamped, a guide's spread oscillates where the drift is unstable
    guide_rounds: int = 2  # for each step of the ascent; with one, the guides lag behind the drift
    route_rounds: int = 6  # for a guide that starts afresh: enough longest moves to cross the data
    highest_rate: float = 15.0  # of the drift: it bounds the steps where the data show no memory
    path_points: int = 2000  # stand for the hidden paths, in the drift's rate and the choice of centres


TUNING = Tuning()
