"""What is said of the choice of repair."""

from collections.abc import Iterable, Sequence
from itertools import compress

import numpy as np

from ....estimation.repair.brown_proschan import BrownProschanFit
from ....estimation.repair.kinds import FEWEST_REPAIRS, POOLED
from ....estimation.repair.log import UNNAMED
from ....models.repair import BrownProschan, RepairRule
from ...cautions import Caution, Cautions, Concern, in_full
from ...phrases import Instruction, Leeway, percent, rough, rounded, sentences
from ..fit import VAGUE
from .fit import FittedBrownProschan
from .policy import ChoicePolicy
from .rules import clock_name, repairs_used

Pairs = Sequence[tuple[int, int]]
_MOST_NAMED = 5  # in one sentence
_UNPRICED = Caution(
    Concern.COSTS,
    "Planned replacements have no price, so they are left out of the advice and of both expected costs.",
    "Set preventive_cost.",
)
_OTHER_FORM = Caution(
    Concern.REMARK, "The hazard does not rise at every age, so a rule of another form might cost less."
)
_UNDISCOUNTED = Caution(
    Concern.COSTS,
    "discount_rate is not applied to the choice of repair: this rule has the least long-run cost per unit of "
    "time.",
    "Allow for that if the dear repair is a large outlay.",
)
_ANY_REPAIR = Caution(
    Concern.ASSUMPTION,
    "This assumes that any of these repairs could mend any failure.",
    "Confirm that with the crews.",
)


def _listed(names: Iterable[str]) -> str:
    quoted = [f'"{name}"' for name in names]
    if len(quoted) > _MOST_NAMED:
        quoted[_MOST_NAMED:] = [f"{len(quoted) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(quoted[:-1]), *quoted[-1:]]))


def _repair(name: str) -> str:
    return "the usual repair" if name in (UNNAMED, POOLED) else f'"{name}"'


def _unclear(fit: BrownProschanFit, alike: Pairs) -> Cautions:
    """What the log cannot tell about the repairs."""
    names, main = fit.kinds.names, fit.estimates[fit.surface.coordinates.size]
    doubt = "The log cannot tell how often a repair renews."
    if alike:
        pairs = ", or of ".join(_listed(names[kind] for kind in pair) for pair in alike)
        doubt = f"The log cannot tell apart the renewal probabilities of {pairs}."
    caution = Caution(Concern.RIVAL, doubt, "Log renewed, or set renewal_probability where you know it.")
    return [caution] * bool(alike or main.upper - main.lower > VAGUE)


def _too_rare(fit: BrownProschanFit) -> str:
    seldom = compress(fit.kinds.names, (fit.kinds.counts < FEWEST_REPAIRS) & ~fit.fixed)
    rare = [name for name in seldom if name not in (UNNAMED, POOLED)]
    return f"Logged too seldom to be advised: {_listed(rare)}." * (0 < len(rare) < len(fit.kinds.names))


def note(fitted: FittedBrownProschan) -> str:
    fit, settings, alike = fitted.estimate, fitted.cohorts.settings, fitted.alike
    log, kinds = fit.log, fit.kinds
    logged = float(np.mean(fit.outcome[log.failed] >= 0))
    outcomes = {0.0: "not logged", 1.0: "logged"}.get(logged) or f"logged for {percent(logged)} of repairs"
    unmatched = [name for name in settings.repairs if kinds.find(name) < 0]
    impossible = (fit.outcome >= 0) & (fit.model.renewing[fit.repair] == 1 - fit.outcome)
    denied = [kinds.names[kind] for kind in np.unique(fit.repair[impossible])]
    added = [name for name, count in zip(kinds.names, kinds.counts, strict=True) if not count]
    return sentences(
        f"Brown-Proschan model, with outcomes {outcomes}.",
        in_full(_unclear(fit, alike)),
        "The choice of repair follows the effective age, so it was fitted too: crews seem to see outcomes."
        * fit.crews_see_outcomes,
        _too_rare(fit),
        f"Rare actions share one probability, as {POOLED}: {_listed(kinds.pooled)}." * bool(kinds.pooled),
        f"Warning: the settings name {_listed(unmatched)}, which no failure has as its action; check the "
        "spelling, or give both cost and renewal_probability to offer a new repair." * bool(unmatched),
        f"Warning: logged outcomes contradict the probability set for {_listed(denied)}." * bool(denied),
        f"Not in the log, and offered as the settings describe: {_listed(added)}." * bool(added),
        "Failures while an asset was not watched are taken to have renewed it with one probability, "
        f"estimated at {fit.maximum.parameters[-1]:.2f}." * bool(log.unseen.any()),
    )


def cautions(policy: ChoicePolicy) -> list[Cautions]:
    fit, offer, settings, alike = policy.fit.estimate, policy.fit.offer, policy.settings, policy.fit.alike
    names, counts = fit.kinds.names, fit.kinds.counts
    left_out = [kind for kind in range(len(names)) if kind not in offer.keys]
    guessed = [names[kind] for kind in left_out if np.isnan(offer.other_costs[kind])]
    several = np.sum(counts > 0) > 1
    borrowed = [names[kind] for kind, key in offer.keys.items() if key == "failure" and several]
    rare, price = _too_rare(fit), "Set its cost under repairs."
    found = {
        Caution(Concern.ASSUMPTION, rare, "Set renewal_probability to have it considered."): rare,
        Caution(
            Concern.COSTS, f"With no cost of its own, {_listed(borrowed)} is priced as any failure.", price
        ): borrowed,
        Caution(
            Concern.COSTS, f"With no cost known, {_listed(guessed)} is priced as the average repair.", price
        ): guessed,
        _UNPRICED: fit.log.replaced.any() and not offer.replacement,
        _OTHER_FORM: not fit.model.lifetime.hazard_rises,
        _UNDISCOUNTED: settings.discount_rate,
        _ANY_REPAIR: len(offer.keys) > 1,
    }
    return [_unclear(fit, alike) + [caution for caution, holds in found.items() if holds]]


def _instruction(model: BrownProschan, rule: RepairRule, unit: str, leeway: Leeway) -> str:
    first, *later = (_repair(name) for name in repairs_used(model, rule))
    ages = [f"{rough(float(age), leeway)} {unit}" for age in (*rule.switch_ages, rule.replace_age)]
    clock = clock_name(model, rule)
    if not later:
        replacing = f", and replace at {ages[0]} {clock}" if rule.replaces else ", at any age"
        return f"use {first} at every failure{replacing}"
    turns = [f"{name} up to {age}" for name, age in zip(later[:-1], ages[1:], strict=False)]
    turns = [f"use {first} for failures up to {ages[0]} {clock}", *turns, later[-1]]
    return ", then ".join(turns) + f", and replace at {ages[-1]}" * rule.replaces


def advice(policy: ChoicePolicy, leeways: list[Leeway]) -> list[Instruction]:
    fit, offer, rule, unit = policy.fit.estimate, policy.fit.offer, policy.best.rule, policy.cohorts.time_unit
    model, used = fit.model, repairs_used(fit.model, rule)
    rate, known = policy.cost_rate(model, policy.prices, rule), policy.known_best(model, policy.prices)
    text = _instruction(model, rule, unit, leeways[0])
    unused = [model.repairs[kind] for kind in offer.keys if model.repairs[kind] not in used]
    knowing = ""
    if not fit.outcomes_known and known.cost_rate < 0.999 * rate:
        knowing = (
            f"This needs nothing but the log. Knowing which repairs renew would cost at best "
            f"{percent(1 - known.cost_rate / rate)} less: "
            f"{_instruction(model, known.rule, unit, leeways[0])}."
        )
        if fit.crews_see_outcomes:
            knowing += " Crews seem to know already; if so, follow that rule instead, and log renewed."
    detail = sentences(
        f"Not worth the price: {_listed(unused)}." * bool(unused),
        "Planned replacement does not pay." * (offer.replacement and not rule.replaces),
        knowing,
        "The fitted hazard fades with age, so the long-run rate is zero; budget from the forecasts."
        * bool(rate == 0),
    )
    threshold = rounded(float(policy.best.threshold), leeways[0])
    return [Instruction(f"{text[0].upper()}{text[1:]}.", detail, threshold)]
