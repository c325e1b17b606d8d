"""The tuning of a solve. It changes how fast the gap closes, never whether a bound holds."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Strategy:
    """Work is in the units of `relaxation.cost_model`."""

    pairs_only: bool = False  # the SOC relaxation: a block on each pair, and no fill

    # The width of first-order blocks
    first_widths: tuple[int, ...] = (4, 3, 2)  # round 1 takes the first that fits; () is whole
    first_round_share: float = 0.4  # of the time, in which round 1 must fit
    whole_first_work: float = 0.25  # cliques of less work stay whole in round 1
    least_narrowed_work: float = 0.13  # later rounds' cliques may always take this much
    least_saving: float = 0.2  # of a round's work, for narrowing to be used
    lifted_width: int = 6  # the least, in later rounds
    clique_share: float = 0.5  # all blocks widen until they take this times the other work
    widened_share: float = 0.5  # of the violation: the blocks that have it are widened

    # What a second-order lift holds
    pair_products: bool = True  # L(g_a g_b) ≥ 0 for each pair of inequalities
    tangent_loading: float = 0.9  # a limit |p| ≤ 1 gives a tangent if |p| is above this

    # The mismatch rule
    first_cut_buses: int = 400  # how many get cuts in round 2; doubled each round
    scores_cut_losses: bool = True
    scores_prices: bool = True
    least_score_share: float = 0.01  # of the largest, for a bus to be lifted
    first_width: int = 5  # coordinates of a bus's first lift
    most_shared_dispatch: int = 4  # variables of one balance that a lift takes in
    least_work: float = 0.008  # added by a round: about three first lifts
    growth: float = 1.5  # the work that a round adds, over that of the last round

    # Planning
    usual_pace: float = 60.0  # seconds per unit of work: about a solve's iterations
    slowest_pace: float = 300.0  # slower means compiling, or a solver that can be stopped
    least_timed_work: float = 0.03  # a smaller round says nothing of the pace
    caution: float = 1.3  # larger relaxations also take more iterations
    trimmed_share: float = 0.85  # of the time left, for a round that does not fit whole
    last_round_shares: tuple[float, float] = (0.3, 0.6)  # of the time left
    last_round_step: float = 2.5  # times the usual step, for a round within those shares
    overrun: float = 1.6  # the smallest round is tried if it takes less than this times the time left
    least_step: float = 0.25  # times the usual step, after a near miss

    # Narrowing ranges
    narrows: bool = True
    always_narrows: bool = False  # for tests: narrow and split, whatever lifts would gain
    directional_cuts: bool = True
    radial_loops: float = 0.1  # independent loops per link, up to which narrowing goes first
    most_meshed_links: int = 600
    narrowing_share: float = 0.1  # of the lifts' work, while those promise more
    lifting_share: float = 0.1  # of narrowing's work, while that promises more
    near_rounds: float = 2.0  # lifts that promise to close within these get all the work
    narrowed_work: float = 2.0  # of an iteration within a box, over one without
    least_sides: int = 8  # ends of ranges that are tightened between two bounds
    most_sides: int = 24
    round_share: float = 0.15  # of the solves so far, for a round to take
    least_tightening_gain: float = 0.001  # in log(gap) per solve; below it, a box is split

    # The coordinates of the first order
    stiff_scale: float = 0.02  # a link across which the variables differ by less is stiff
    large_current: float = 30.0  # stands in for the limit of a link that has none, or a vast one
    largest_cluster: int = 8  # variables; a chain of differences is as long, and adds fill

    # Solving a round
    correctors: int = 3  # see `sdp.solver.Goal`
    warm_start: bool = True
    target_share: float = 0.98  # of the gap, leaving room for a checker's rounding
    shortfall_share: float = 0.04  # see `sdp.solver.Goal`
    most_failures: int = 3  # stalled rounds in a row
    first_search_share: float = 0.5  # of the time; the rest is kept for the first bound


DEFAULT_STRATEGY = Strategy()
