"""Kijima and hidden Brown-Proschan fits of about 10,000 simulated events, beside SurPyval's Kijima."""

import time

import numpy as np

from hozen.estimation.repair.brown_proschan import fit_brown_proschan
from hozen.estimation.repair.kijima import fit_kijima
from hozen.estimation.windows import histories_from_events
from hozen.models.lifetime.laws import Weibull
from hozen.models.repair import BrownProschan, Kijima, RepairRule, simulate_repairs

LAW = Weibull(2.5, 1000.0)
REPEATS = 7


def best_time(work, prepare=lambda: None):
    """The least time of several runs, so that compiling counts for neither side, and the result."""
    times = []
    for _ in range(REPEATS):
        given = prepare()
        started = time.perf_counter()
        result = work(given)
        times.append(time.perf_counter() - started)
    return min(times), result


def race(model, horizon, fit):
    """Each side starts from its own form of input: fresh histories for Hozen, arrays for SurPyval."""
    from surpyval.recurrent import GeneralizedRenewal

    log = simulate_repairs(model, RepairRule(), 1000, horizon, np.random.default_rng(1))
    log = log[["asset", "time", "event"]]
    columns = log["time"].to_numpy(), log["asset"].to_numpy(int), (log["event"] == "end").to_numpy(int)

    def ours(histories):
        result = fit(histories)
        return result, result.log_likelihood, result.maximum.covariance

    seconds, (result, *_) = best_time(ours, lambda: histories_from_events(log))
    peer_seconds, peer = best_time(lambda _: GeneralizedRenewal.fit(*columns))
    kijima = fit_kijima(histories_from_events(log)).model
    found = [kijima.lifetime.scale, kijima.lifetime.shape, kijima.age_factor]
    gap = np.abs(np.divide(found, [*peer.model.params, peer.q]) - 1).max()
    assert gap < 1e-4
    row = {"peer": "SurPyval's Kijima fit", "hozen_seconds": seconds, "peer_seconds": peer_seconds}
    return row, result, f"Kijima parameters agree to {gap:.0e}", len(log)


def measure() -> list[dict]:
    row, _, agreement, events = race(Kijima(LAW, 0.3), 4100.0, fit_kijima)
    rows = [row | {"work": f"Kijima I fit, {events:,} events", "target": 10, "agreement": agreement}]
    row, fit, agreement, events = race(BrownProschan(LAW, {"fix": 0.3}), 4500.0, fit_brown_proschan)
    errors = [
        abs(estimate.estimate - truth) / estimate.standard_error
        for estimate, truth in zip(fit.estimates, (LAW.shape, LAW.scale, 0.3), strict=True)
    ]
    assert max(errors) < 3
    agreement += (
        f"; Brown-Proschan, which the peer lacks, is within {max(errors):.1f} standard errors of the truth"
    )
    work = f"Brown-Proschan fit, hidden outcomes, {events:,} events"
    return [*rows, row | {"work": work, "target": 3, "agreement": agreement}]


if __name__ == "__main__":
    for row in measure():
        print(f"{row['peer_seconds'] / row['hozen_seconds']:.1f}x", row)
