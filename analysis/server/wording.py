"""What is said of a server's fit and stopping rule."""

import numpy as np

from ...estimation.server.fit import ServerFit
from ...models.arrays import floats
from ...models.server.queues import TransientQueue
from ...policy.server.maintenance import ServerPolicy
from ..cautions import Caution, Cautions, Concern
from ..cohorts import Cohorts
from ..phrases import Instruction, Leeway, figure, percent, rough, rounded, sentences
from .fit import FittedServer
from .policy import StoppingPolicy
from .rules import queue_words

_FEW_REPAIRS = 5  # the mean of fewer exponential lengths is often off by half
_ROUGH = 0.01  # a smaller error in the cost is lost in its interval


def note(fitted: FittedServer) -> str:
    fit, cohorts = fitted.estimate, fitted.cohorts
    parts = ["The likelihood is that of the lives, in time up without delay and downtime."]
    outages, settings = fit.log.outages, cohorts.settings
    for name, repair in (("after a failure", fit.corrective), ("by plan", fit.preventive)):
        if repair is not None and not len(repair.lengths):
            parts.append(f"Repairs {name} take the length given in the settings.")
        elif repair is not None:
            law = repair.positive.law.family if repair.positive else "constant"
            zeros = np.count_nonzero(repair.lengths == 0) * bool(repair.positive)
            parts.append(
                f"Repairs {name}: {law}, mean {figure(repair.duration.mean)} {cohorts.time_unit}, from "
                f"{len(repair.lengths):,} logged" + f" ({zeros:,} of zero length)" * bool(zeros) + "."
            )
    if 0 < (blank := int(outages["downtime"].isna().sum())) < len(outages):
        parts.append(f"{blank:,} outages have no downtime logged and are taken at the mean of their kind.")
    if outages["delay"].isna().all():
        parts.append("No delay is logged, so each life is counted from a failure plus its downtime.")
    if overlapping := fit.log.overlaps:
        parts.append(f"{overlapping:,} events follow no time up and are not in the life law.")
    if fit.jobs is not None:
        given = [name for name in ("arrival_rate", "service_rate") if getattr(settings, name)]
        parts.append(f"The settings override the job log for {' and '.join(given)}." * bool(given))
        parts += fit.jobs.notes
    return sentences(*parts)


def cautions(policy: StoppingPolicy) -> list[Cautions]:
    fit, cohorts = policy.fit.estimate, policy.cohorts
    found, outages = _odd_jobs(fit, cohorts), fit.log.outages
    for kind, repair in (("repairs after failure", fit.corrective), ("planned repairs", fit.preventive)):
        if repair is not None and 0 < len(repair.lengths) < _FEW_REPAIRS:
            doubt = f"The length of {kind} rests on only {len(repair.lengths)} logged."
            found.append(Caution(Concern.THIN, doubt, "Log the downtime of each."))
    if fit.log.overlaps > max(0.05 * len(outages), 2):
        doubt = f"{percent(fit.log.overlaps / len(outages))} of events fall inside the outage before them."
        remedy = "Check the units of delay and downtime, and merge outages that overlap."
        found.append(Caution(Concern.RECORDS, doubt, remedy))
    if cohorts.histories.has("cost").any():
        doubt = "The log's cost column is in actual_cost, but the expected costs count only lost jobs."
        found.append(Caution(Concern.COSTS, doubt, "Compare the two expected costs only."))
    return [found + _odd_delays(fit, cohorts) + _odd_queues(fit, cohorts)]


def _odd_jobs(fit: ServerFit, cohorts: Cohorts) -> Cautions:
    if fit.jobs is None or not fit.jobs.departures:
        return []
    full = (
        f"The job log is plainly not M/M/1: {'; '.join(fit.jobs.departures)}. Real queues will differ "
        "from the model's, so treat the queue limits as rough."
    )
    gappy = any("arrivals are more var" in departure for departure in fit.jobs.departures)
    if gappy and cohorts.settings.arrival_rate is None:
        full += (
            " If the long gaps are outages, the arrival rate is understated: put the job log on the event "
            "log's clock, or set arrival_rate."
        )
    doubt = "Jobs do not come and go as the model takes them to, so real queues will differ."
    return [Caution(Concern.POOR_FIT, doubt, "Treat the queue limits as rough.", full)]


def _odd_delays(fit: ServerFit, cohorts: Cohorts) -> Cautions:
    """A failure waits half an interval to be found, unless the interval is long beside the life."""
    interval, failures = cohorts.settings.inspection_interval, fit.log.outages[fit.log.outages["failed"]]
    delays = floats(failures["delay"].dropna())
    if not interval or len(delays) < 10 or fit.life.law.failure_probability(interval) > 0.1:
        return []
    allowed = max(4 * delays.std() / np.sqrt(len(delays)), 0.2 * interval, 0.05 * failures["down"].mean())
    if abs(delays.mean() - interval / 2) <= allowed:
        return []
    wrong = "understated" if delays.mean() > interval / 2 else "overstated"
    doubt = (
        f"Logged delays average {figure(delays.mean())} {cohorts.time_unit}, but this inspection_interval "
        f"implies {figure(interval / 2)}, so the cost of a failure is {wrong}."
    )
    remedy = "Check the interval, and log any wait for a crew or parts as downtime."
    return [Caution(Concern.SETTINGS, doubt, remedy)]


def _odd_queues(fit: ServerFit, cohorts: Cohorts) -> Cautions:
    """The queues lost at failures are a check on both rates."""
    lives = fit.log.watched
    failures = lives[lives["failed"] & lives["queue"].notna()]
    if len(failures) < 20 or fit.arrival_rate is None or fit.service_rate is None:
        return []
    ages = np.quantile(failures["duration"], np.arange(0.5, 16) / 16)
    try:
        expected = TransientQueue(fit.arrival_rate.value, fit.service_rate.value, ages, 1).mean[:, 0].mean()
    except ValueError:
        return []  # the same refusal stands in place of the advice
    logged, error = failures["queue"].mean(), failures["queue"].sem()
    if expected / 2 <= logged <= 2 * expected or abs(logged - expected) < max(4 * error, 1.0):
        return []
    doubt = (
        f"Failures lost {rough(logged)} queued jobs on average, where these rates imply {rough(expected)}."
    )
    remedy = (
        "Check that the rates are those of one server, and that a job log of several names each in asset."
    )
    return [Caution(Concern.SETTINGS, doubt, remedy)]


def _assumptions(fit: ServerFit, cohorts: Cohorts) -> str:
    settings, outages = cohorts.settings, fit.log.outages
    stops = outages[outages["stopped"]]
    unnamed = "asset" not in cohorts.jobs or cohorts.jobs["asset"].isna().all()
    from_log = fit.jobs is not None and settings.arrival_rate is None
    return sentences(
        "Costs are counted in lost jobs; set lost_job_cost to put them in money."
        * (not settings.lost_job_cost),
        "A server's cost is the jobs that it loses, so failure_cost and preventive_cost are not used."
        * bool(settings.failure_cost or settings.preventive_cost),
        "The job log names no asset, so it is taken as one server's."
        * bool(from_log and unnamed and len(cohorts.histories.assets) > 1),
        "No queue is logged at planned stops, so present practice is taken to ignore the queue."
        * bool(len(stops) and stops["queue"].isna().all()),
    )


def advice(policy: StoppingPolicy, leeways: list[Leeway]) -> list[Instruction]:
    fit, cohorts = policy.fit.estimate, policy.cohorts
    rule = _instruction(policy.solved, fit, cohorts, leeways[0])
    return [rule._replace(detail=sentences(rule.detail, _assumptions(fit, cohorts)))]


def _instruction(policy: ServerPolicy, fit: ServerFit, cohorts: Cohorts, leeway: Leeway) -> Instruction:
    rule, unit, settings = policy.rule, cohorts.time_unit, cohorts.settings
    interval, limits = rule.inspection_interval, rule.queue_limit
    inspect = ""
    if settings.optimize_inspection_interval:
        now = figure(settings.inspection_interval or interval)
        inspect = f"Inspect every {figure(interval)} {unit}, against {now} now"
    least = policy.discounted_cost or policy.cost_rate
    is_rough = policy.error_bound > _ROUGH * least
    error = f"The cost is known only to within {percent(policy.error_bound / least)}." * is_rough

    def action(words: str) -> str:
        return f"{inspect}, and {words[0].lower()}{words[1:]}" if inspect else words

    if np.isinf(policy.threshold):
        why = "Even a stop that took no time would not pay." * (fit.preventive is None)
        return Instruction(
            action("Run each server until it fails: no planned stop pays."), sentences(why, error), np.inf
        )
    # A stop can come only at an inspection, so it is their count that is rounded.
    first = round(policy.threshold / interval)
    first = (
        min(round(rounded(first, leeway._replace(down=0.0))), len(limits) - 1) if policy.monotone else first
    )
    opening = action(
        f"Stop a server for a planned repair once it has been up for {figure(first * interval)} {unit} "
        f"(inspection {first:,}), {queue_words(limits[first])}."
    )
    if not policy.monotone:
        shape = "The rule does not simply loosen with age, so follow the table in policy_rules."
        return Instruction(opening, sentences(shape, error), first * interval)
    changes = first + 1 + np.flatnonzero(limits[first + 1 :] > limits[first:-1])
    changes = changes[changes * interval < fit.life.law.age_at(7.0)]  # hardly any server gets older
    finite, last = changes[np.isfinite(limits[changes])], changes[np.isinf(limits[changes])]
    later = [f"from {figure(k * interval)} {queue_words(limits[k])}" for k in [*finite[:2], *last]]
    loosening = f"As it ages, stop it {', '.join(later)}; policy_rules has every state." * bool(later)
    return Instruction(opening, sentences(loosening, error), first * interval)
