"""Times the shock solvers beside QuantEcon's DiscreteDP, on the papers' models in whole numbers.

DiscreteDP has one discount factor, so the rest of a gap's discount becomes a chance of moving to a state
that costs nothing. It gets sparse state-action pairs, and extra states for what follows a shock, which keep
each pair to a few entries. Building its arrays is not timed; Hozen is timed from the pmfs.
"""

import time
from functools import partial

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse, stats

from hozen.models.shock.process import ShockModel
from hozen.policy.shock.replacement import solve_shock_replacement

FAILURE_COST, PREVENTIVE_COST, GAPS = 5.0, 1.0, 48


def _pmfs(dependence):
    def gaps(scale):
        pmf = np.diff(stats.weibull_min.cdf(np.arange(GAPS + 1), 2.5, scale=scale), axis=-1)
        return pmf / pmf.sum(axis=-1, keepdims=True)

    if dependence == "damage_on_gap":
        damages = stats.binom.pmf(np.arange(20), 19, np.linspace(0.6, 0.3, GAPS)[:, None])
        return gaps(22), damages, -np.expm1(-4e-4 * np.arange(10_000))
    damages = stats.binom.pmf(np.arange(25), 24, 0.4)
    return gaps(np.linspace(28, 14, 25)[:, None]), damages, -np.expm1(-4e-4 * np.arange(400))


def _decisions(gaps, factor):
    """By last damage and choice (a wait, then never): the planned cost, and which gaps come in time."""
    outlasts = np.cumsum(gaps[:, ::-1], axis=1)[:, ::-1]
    costs = np.pad(PREVENTIVE_COST * factor ** np.arange(GAPS) * outlasts, ((0, 0), (0, 1)))
    in_time = np.arange(1, GAPS + 1) <= np.arange(GAPS + 1)[:, None]
    return costs, in_time, gaps * factor ** np.arange(1, GAPS + 1)


def _damage_on_gap(gaps, damages, risks, factor):
    """States: the totals; each total as a shock leaves it; and a replaced asset, for each wait."""
    (costs,), in_time, (weights,) = _decisions(gaps[None], factor)
    levels, choices, width = len(risks), GAPS + 1, damages.shape[1]
    before, after = (in_time * weights) @ damages, (~in_time * weights) @ damages
    total, choice = np.divmod(np.arange(levels * choices), choices)
    pair, own, replaced = np.arange(len(total)), np.arange(levels), np.arange(GAPS)
    struck = levels + np.minimum(total[:, None] + np.arange(width), levels - 1)
    return (
        (total, choice, costs[choice]),
        np.append(FAILURE_COST * risks, np.zeros(GAPS)),
        [
            (pair[:, None], struck, before[choice]),
            (pair, 2 * levels + choice % GAPS, after.sum(axis=1)[choice]),
            (len(pair) + own, own, 1 - risks),
            (len(pair) + own, 0, risks),
            (
                len(pair) + levels + replaced[:, None],
                levels + np.arange(width),
                (after / after.sum(1)[:, None].clip(1e-300))[:-1],
            ),
        ],
    )


def _gap_on_damage(gaps, damages, risks, factor):
    """States: last damage and total; and each total as the next shock strikes."""
    costs, in_time, weights = _decisions(gaps, factor)
    levels, choices, width = len(risks), GAPS + 1, len(damages)
    states = width * levels
    state, choice = np.divmod(np.arange(states * choices), choices)
    (last, total), pair = np.divmod(state, levels), np.arange(len(state))
    own, damage = np.arange(levels)[:, None], np.arange(width)
    after = np.minimum(own + damage, levels - 1)
    return (
        (state, choice, costs[last, choice]),
        FAILURE_COST * risks[after] @ damages,
        [
            (pair, states + total, (weights @ in_time.T)[last, choice]),
            (pair, states, (weights @ ~in_time.T)[last, choice]),
            (len(pair) + own, damage * levels + after, damages * (1 - risks[after])),
            (len(pair) + own, damage * levels, damages * risks[after]),
        ],
    )


def discrete_dp(gaps, damages, risks, factor):
    """The peer's problem. Its first states are Hozen's, and its values are costs with the sign changed."""
    build = _damage_on_gap if np.ndim(damages) == 2 else _gap_on_damage
    (state, choice, costs), extra_costs, entries = build(gaps, damages, risks, factor)
    states, extra = state[-1] + 1, len(extra_costs)
    rows, columns, weights = map(
        np.concatenate, zip(*(map(np.ravel, np.broadcast_arrays(*one)) for one in entries), strict=True)
    )
    moves = sparse.csr_matrix((weights, (rows, columns)), shape=(len(state) + extra + 1, states + extra))
    # No gap is shorter than 1, and a gap takes up to three of the peer's steps.
    step = factor ** (1 / 3)
    depth = np.append(np.zeros(states), np.ones(extra))
    if build is _damage_on_gap:
        depth[-GAPS:] = 2
    scales = step**-depth  # an extra state's value is scaled so that its own step loses no discount
    owner = np.concatenate([state, states + np.arange(extra), [0]])
    moves = sparse.diags(1 / scales[owner] / step) @ moves @ sparse.diags(scales)
    moves = sparse.hstack([moves, np.maximum(1 - moves.sum(axis=1), 0)], format="csr")
    moves.eliminate_zeros()
    rewards = -np.concatenate([costs, extra_costs / scales[states:], [0]])
    pairs = np.append(state, states + np.arange(extra + 1)), np.append(choice, np.zeros(extra + 1, dtype=int))
    return DiscreteDP(rewards, moves, step, *pairs)


def _timed(work, repeats):
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        times.append(time.perf_counter() - start)
    return min(times), result


def _hozen(pmfs, factor):
    return solve_shock_replacement(
        ShockModel.from_pmfs(*pmfs), FAILURE_COST, PREVENTIVE_COST, -np.log(factor)
    )


def measure() -> list[dict]:
    rows = []
    for dependence, name in (("damage_on_gap", "I"), ("gap_on_damage", "II")):
        for factor in (0.99, 0.9999):
            pmfs = _pmfs(dependence)
            ours, best = _timed(partial(_hozen, pmfs, factor), 30)
            problem, values = discrete_dp(*pmfs, factor), best.values.ravel()
            # Value iteration needs thousands of sweeps. The modified method is quickest near k = 50.
            methods = {
                "policy iteration": partial(problem.solve, "pi"),
                "modified policy iteration": partial(problem.solve, "mpi", k=50, epsilon=1e-6 * values[0]),
            }
            methods["policy iteration"]()  # compiles the peer's loops
            method = min(methods, key=lambda key: _timed(methods[key], 1)[0])
            theirs, result = _timed(methods[method], 5)
            difference = float(np.abs(result.v[: len(values)] / values + 1).max())
            assert difference < 1e-6, (method, difference)
            rows.append(
                {
                    "work": f"Shock Model {name}, {len(values):,} states, discount factor {factor}",
                    "peer": f"QuantEcon DiscreteDP ({method})",
                    "hozen_seconds": ours,
                    "peer_seconds": theirs,
                    "target": 10,
                    "agreement": f"values differ by at most {difference:.0e}, relative",
                }
            )
    return rows


if __name__ == "__main__":
    for row in measure():
        print(f"{row['peer_seconds'] / row['hozen_seconds']:.0f}x", *row.values(), sep=" | ")
