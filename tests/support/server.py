"""Servers for tests, and a slow solver that shares no code with the real one."""

import numpy as np
from scipy import integrate, linalg

from hozen.models.lifetime.laws import Gamma, Lognormal, Weibull
from hozen.models.server.process import RepairTime, Server, simulate_server


def make_server(arrival_rate=0.8, lifetime=None, corrective=None, preventive=None, service_rate=1.0):
    return Server(
        arrival_rate,
        service_rate,
        lifetime or Weibull(2.5, 60.0),
        corrective or RepairTime(Lognormal(2.5, 0.6)),
        preventive or RepairTime(Gamma(3.0, 0.5)),
    )


def simulated(server, rule, assets, horizon, seed=0, logged_jobs=0):
    return simulate_server(server, rule, assets, horizon, np.random.default_rng(seed), logged_jobs)


def losses(events, arrival_rate, discount_rate=0.0):
    """The discounted jobs lost by each server of a simulated log."""
    down = events["delay"] + events["downtime"]
    if discount_rate:
        down = -np.expm1(-discount_rate * down) / discount_rate
    lost = np.exp(-discount_rate * events["time"]) * (events["queue"] + arrival_rate * down)
    return lost.groupby(events["asset"]).sum().to_numpy()


def generator(arrival_rate, service_rate, size):
    rates = np.diag(np.full(size - 1, arrival_rate), 1) + np.diag(np.full(size - 1, service_rate), -1)
    return rates - np.diag(rates.sum(axis=1))


def value_iteration(server, interval, rate, size, inspections):
    """The paper's equations as written, by matrix exponentials and adaptive quadrature.

    Gives the discounted cost from new and the table of stops.
    """
    arrivals, life, queue = server.arrival_rate, server.lifetime, np.arange(size)
    rates = generator(arrivals, server.service_rate, size)
    after, factor = linalg.expm(rates * interval), np.exp(-rate * interval)
    repair, planned = (
        integrate.quad(lambda t, law=duration.law: np.exp(-rate * t) * law.survival(t), 0, np.inf)[0]
        for duration in (server.corrective_duration, server.preventive_duration)
    )
    ages = interval * np.arange(inspections)
    reached = life.cumulative_hazard(ages)
    failing = -np.expm1(reached - life.cumulative_hazard(ages + interval))

    def lost(root):
        x = root**2
        jobs = linalg.expm(rates * x) @ queue - arrivals * np.expm1(-rate * (interval - x)) / rate
        return 2 * root * np.exp(-rate * x) * np.outer(np.exp(life.log_density(ages + x) + reached), jobs)

    by_failure = integrate.quad_vec(lost, 0, np.sqrt(interval), epsrel=1e-9)[0]
    value, stop, new = np.zeros((inspections + 1, size)), np.zeros((inspections, size), bool), -1.0
    while abs(value[0, 0] - new) > 1e-11:
        new = value[0, 0]
        value[-1] = stopping = queue + arrivals * planned + (1 - rate * planned) * new
        for k in reversed(range(inspections)):
            renewed = failing[k] * (arrivals * repair + (1 - rate * repair) * new)
            going_on = by_failure[k] + factor * ((1 - failing[k]) * after @ value[k + 1] + renewed)
            value[k], stop[k] = np.minimum(stopping, going_on), stopping < going_on
    return value[0, 0], stop
