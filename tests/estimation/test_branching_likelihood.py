"""The recursions against sums over every explanation of a short log, and against matrix exponentials."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy import linalg, special

from hozen.estimation.branching.likelihood import FollowupLikelihood
from hozen.estimation.branching.log import followup_log
from hozen.estimation.lifetime.laws import LawCoordinates
from hozen.estimation.windows import histories_from_events

RATE, UNCURED, REPEAT = 0.7, 0.4, 0.55


def likelihood_of(rows, end, gap, resolution):
    log = pd.concat(
        [pd.DataFrame(rows).assign(event="failure"), pd.DataFrame({"time": [end], "event": "end"})]
    )
    read = followup_log(histories_from_events(log.assign(asset="A")), resolution)
    likelihood = FollowupLikelihood(read, LawCoordinates("exponential", 1.0))
    return likelihood, np.array([-np.log(RATE), UNCURED, REPEAT, np.log(gap / read.spacing)])


def explanations(times, end, gap):
    """The density of each way to give every failure a parent, or none, with at most one child each."""
    for parents in itertools.product(*(range(-1, index) for index in range(len(times)))):
        chosen = [parent for parent in parents if parent >= 0]
        if len(set(chosen)) == len(chosen):
            density = np.exp(-RATE * end) * RATE ** parents.count(-1)
            for index, time in enumerate(times):
                chance = UNCURED if parents[index] < 0 else REPEAT
                if index in parents:
                    density *= chance / gap * np.exp(-(times[parents.index(index)] - time) / gap)
                else:
                    density *= 1 - chance * (1 - np.exp(-(end - time) / gap))
            yield np.array(parents) >= 0, density


@pytest.mark.parametrize("marks", [[np.nan] * 6, [np.nan, 1, np.nan, 0, np.nan, np.nan], [0, 1, 0, 1, 1, 0]])
def test_exact_times_against_every_explanation(marks):
    times, marks = [0.5, 0.8, 1.0, 2.9, 3.1, 4.4], np.array(marks)
    likelihood, parameters = likelihood_of({"time": times, "followup": marks}, 5.0, 0.6, 0.0)
    ways = [way for way in explanations(times, 5.0, 0.6) if np.all(np.isnan(marks) | (way[0] == marks))]
    kinds, densities = map(np.array, zip(*ways, strict=True))
    counts = np.array([np.sum(marks == 0), np.sum(marks == 1)])
    as_draws = special.xlogy(counts, counts / max(counts.sum(), 1)).sum()
    assert likelihood(parameters) == pytest.approx(np.log(densities.sum()) - as_draws, abs=1e-9)
    wanted = densities @ kinds / densities.sum()
    assert likelihood.infer(parameters).followup_probability == pytest.approx(wanted, abs=1e-9)


def chance_of_counts(counts, gap, rate=RATE, then_quiet=0.0):
    """The chance of these failures in successive days, from the generator on (failures so far, faults)."""
    states, size = 14, max(counts) + 1
    faults = np.arange(states)
    failing = np.diag(rate * (1 - UNCURED) + faults * REPEAT / gap) + rate * UNCURED * np.eye(states, k=1)
    failing += np.diag(faults[1:] * (1 - REPEAT) / gap, -1)
    day = linalg.expm(
        np.kron(np.eye(size, k=1), failing) - np.kron(np.eye(size), np.diag(rate + faults / gap))
    )
    state = np.eye(states)[0]
    for count in counts:
        state = state @ day[:states, count * states : (count + 1) * states]
    return state @ np.exp(-faults * then_quiet / gap)


@pytest.mark.parametrize("gap", [0.02, 0.4, 5.0])
def test_rounded_times_against_matrix_exponentials(gap):
    counts = [1, 3, 0, 0, 5, 1, 0, 2]
    rows = {"time": np.arange(1.0, 9), "count": counts}
    likelihood, parameters = likelihood_of(rows, 9.0, gap, 1.0)
    wanted = np.log(chance_of_counts(counts, gap)) + special.gammaln(np.add(counts, 1)).sum()
    assert likelihood(parameters) == pytest.approx(wanted, abs=1e-8)
    # The derivative in the log of the main rate is the expected number of main failures less their mean.
    higher, lower = (chance_of_counts(counts, gap, RATE * np.exp(shift), 0.5) for shift in (1e-4, -1e-4))
    mains = np.log(higher / lower) / 2e-4 + 8 * RATE
    followups = likelihood.infer(parameters).followup_probability @ likelihood.log.failures["count"]
    assert followups == pytest.approx(sum(counts) - mains, abs=1e-6)
    parameters[1] = 0
    assert likelihood(parameters) == pytest.approx(likelihood.plain(parameters))


def test_the_labellings_of_a_rounded_step_add_up_to_the_unmarked_chance():
    def chance(marks):
        likelihood, parameters = likelihood_of({"time": [1, 2, 2, 2, 4], "followup": marks}, 6.0, 0.8, 1.0)
        counts = likelihood.log.labels[:2].sum(axis=1)
        return np.exp(likelihood(parameters) + special.xlogy(counts, counts / counts.sum()).sum())

    split = sum(chance([0, first, second, np.nan, 1]) for first in (0, 1) for second in (0, 1))
    assert split == pytest.approx(chance([0, np.nan, np.nan, np.nan, 1]))


def test_fine_rounding_tends_to_exact_times():
    rows = {"time": [0.5, 0.8, 1.0, 2.9, 3.1, 4.4], "parts": [1, 3, 1, 1, 2, 1]}
    values = []
    for resolution in (0.0, 1e-4):
        likelihood, parameters = likelihood_of(rows, 5.0, 0.6, resolution)
        values.append(likelihood(np.append(parameters, 0.6)) - likelihood.plain(parameters))
    assert values[1] == pytest.approx(values[0], abs=1e-3)
