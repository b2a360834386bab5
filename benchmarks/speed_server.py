"""The server's stopping rule, against QuantEcon's DiscreteDP on the same states.

Hozen is timed from the model's parameters, through its error bound. The peer is handed the sparse problem
ready made, without transitions of chance under 1e-12, and only its `solve` is timed.
"""

import time

import numpy as np
from quantecon.markov import DiscreteDP
from scipy import sparse

from hozen.models.lifetime.laws import Gamma, Lognormal, Weibull
from hozen.models.server.process import RepairTime, Server
from hozen.policy.server.maintenance import solve_server_maintenance
from hozen.policy.server.steps import Terms, server_steps

SERVER = Server(0.8, 1.0, Weibull(2.5, 200.0), RepairTime(Lognormal(3.0, 0.6)), RepairTime(Gamma(4.0, 1.0)))
INTERVAL, DISCOUNT_RATE = 2.0, 0.001
METHODS = [
    ("policy_iteration", {}),
    ("modified_policy_iteration", {"k": 20}),
    ("modified_policy_iteration", {"k": 100}),
    ("value_iteration", {}),
]


def sparse_problem(inspections: int, size: int) -> DiscreteDP:
    """State k * size + i has two actions, and the last row of states can only stop.

    DiscreteDP has one discount factor. A step that takes longer than an interval is shortened by a chance
    of staying put. That leaves values as they are and, unlike an absorbing state, suits its stopping rule.
    """
    steps = server_steps(SERVER, Terms(INTERVAL, discount_rate=DISCOUNT_RATE), inspections, size - 1)
    band, states = steps.transition, (inspections + 1) * size
    columns = band.first[:, None] + np.arange(band.chances.shape[1])
    queue = np.zeros((size, size))
    np.put_along_axis(queue, columns, band.chances * (band.chances > 1e-12), axis=1)
    ageing = sparse.diags(steps.carry[:-1], 1, shape=(inspections, inspections + 1))
    onward = sparse.kron(ageing, sparse.csr_matrix(queue / queue.sum(axis=1, keepdims=True)), "csr")

    state = np.concatenate([np.arange(states - size), np.arange(1, states)])
    action = np.arange(len(state)) >= states - size
    cost = np.concatenate([steps.cost[:-1].ravel(), np.arange(1, states) % size + steps.stop_cost])
    length = np.concatenate([np.repeat(steps.time[:-1], size), np.full(states - 1, steps.stop_time)])
    onward = sparse.vstack([onward, sparse.csr_matrix((states - 1, states))])
    pairs = np.arange(len(state))
    renewing = np.maximum(1 - DISCOUNT_RATE * length - np.asarray(onward.sum(axis=1)).ravel(), 0.0)
    moves = onward + sparse.csr_matrix((renewing, (pairs, 0 * pairs)), onward.shape)
    share, factor = length.min() / length, 1 - DISCOUNT_RATE * length.min()
    moves = sparse.diags(share) @ moves + sparse.csr_matrix((1 - share, (pairs, state)), moves.shape)
    return DiscreteDP(-share * cost, sparse.csr_matrix(moves / factor), factor, state, action.astype(int))


def timed(work, repeats):
    seconds = []
    for _ in range(repeats):
        start = time.perf_counter()
        result = work()
        seconds.append(time.perf_counter() - start)
    return min(seconds), result


def measure() -> list[dict]:
    ours, policy = timed(lambda: solve_server_maintenance(SERVER, INTERVAL, discount_rate=DISCOUNT_RATE), 10)
    inspections, size = policy.stop.shape
    problem, small = sparse_problem(inspections, size), sparse_problem(4, 4)
    runs = {}
    for method, options in METHODS:
        settings = {"epsilon": 1e-6 * policy.discounted_cost, "max_iter": 2000, **options}
        small.solve(method, **settings)  # compiles
        seconds, result = timed(lambda: problem.solve(method, **settings), 2)  # noqa: B023
        if result.num_iter < settings["max_iter"]:  # value iteration is cut off long after it has lost
            runs[method.replace("_", " ") + "".join(f", k = {k}" for k in options.values())] = seconds, result
    fastest = min(runs, key=lambda name: runs[name][0])
    seconds, result = runs[fastest]
    difference = abs(-result.v[0] / policy.discounted_cost - 1)
    # The peer's last ages and longest queues are bent by its own truncation.
    compared = np.s_[: 4 * inspections // 5, : size // 2]
    same = result.sigma.reshape(-1, size)[compared] == policy.stop[compared]
    assert difference < 1e-6 and same.all()
    return [
        {
            "work": f"Server policy, {problem.num_states:,} states",
            "peer": f"QuantEcon DiscreteDP ({fastest})",
            "hozen_seconds": ours,
            "peer_seconds": seconds,
            "target": 10,
            "agreement": f"cost within {difference:.0e}; same action in all {same.size:,} states compared",
        }
    ]


if __name__ == "__main__":
    print(*measure(), sep="\n")
