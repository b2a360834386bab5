"""What to do about the best threshold. A model proposes, and the records must bear it out.

Each cohort gets the first finding that applies to it.
"""

from enum import Enum

import numpy as np

from ..estimation.groups import ratio
from ..estimation.likelihood import Z95
from ..models.arrays import Array
from .evidence import Evidence
from .informed import ALIKE, is_informed, lent
from .pooling_settings import THIN_EVIDENCE as THIN_EVIDENCE

_FEWEST = 2  # failures: on thin fleets, asking for three loses where there is wear and gains nothing
SURE = 0.95
_LIKELY = 0.6  # on thin fleets, a lower bar loses as much where nothing wears as it gains where much does
_LIKELY_POOLED = 0.55  # a pool has already taken the luck out of an estimate
_LIKELY_UNSEEN = 0.75  # the bar is higher where the gain is out of sight, since so is the loss
_VAGUE = 5.0  # times the threshold: an interval that runs further has not shown where wear sets in
_NEGLIGIBLE = 0.01  # a saving that is not worth changing a routine for
MATERIAL = 0.05  # a difference in cost that is worth a warning, if it is also beyond chance
_BEYOND_CHANCE = 2.5  # standard errors: a right model is contradicted in one cohort in 80
_BEST_OF_MANY = 3.0  # the same, where the difference is the largest along a curve
_PAID_MISMATCH = 1.25  # the factor by which the model may miss what was paid
_IN_SIGHT = 0.25  # the least share of a saving that must lie within the ages observed
_LONG_RUN = 2.0  # the factor by which a long-run rate may exceed that of the time observed
_HABIT_HIDES = 1.5  # times the habit's threshold: records that end sooner do not show what lies past it
_HAPHAZARD = 2.0  # between the quartiles of age at renewal: a schedule gives about 1, and pure chance 4.8


class Finding(Enum):
    NO_RENEWAL = "check_records", "planned work is haphazard and does no good, so may be no renewal"
    IN_DOUBT = "check_records", "another reading of the records advises otherwise; `doubts/` words it"
    SHAPE_CONTRADICTED = "check_records", "the records reject the shape in the settings"
    TOO_FEW = "keep", "one failure cannot show wear"
    NOT_YET_DUE = "keep", "nothing is shown to pay within the ages observed"
    ALREADY_BEST = "keep", "present practice costs the same"
    RECORDS_FAVOUR_PRESENT = "keep", "the records show a loss"
    NO_CLEAR_GAIN = "keep", "a loss is about as likely"
    PAID_NOT_REPRODUCED = "try", "the model misses what was paid"
    BEYOND_THE_RECORDS = "try", "the gain lies beyond the ages observed"
    RECORDS_DISAGREE = "try", "the records show less of a saving"
    RECORDS_FAVOUR_ANOTHER = "try", "the records show a better threshold"
    POOR_FIT = "try", "the fit is poor, and the records alone cannot show the gain"
    MODEL_IN_DOUBT = "try", "another model is not ruled out"
    NOT_SURE = "try", "too few failures"
    PAYS = "act", "the records bear the model out"

    @property
    def verdict(self) -> str:
        return self.value[0]


def findings(evidence: Evidence) -> list[Finding]:
    fit, spread, threshold, saving = evidence.policy.fit, evidence.spread, evidence.threshold, evidence.saving
    (shown, error), chance, cut_short = (
        evidence.recorded_saving,
        spread.chance_better,
        evidence.own_curve.cut_short,
    )
    repaired, thin = fit.curve == "failures", fit.evidence < THIN_EVIDENCE
    # Where the model costs more ages than the records can, their savings are not of the same thing.
    comparable = ~cut_short | (repaired & (threshold <= evidence.reach))
    # Until assets pass the threshold, none has been treated otherwise than it advises.
    unplanned = np.isfinite(threshold) & np.isinf(evidence.present_threshold)
    not_due = unplanned & ((threshold > evidence.reach) | (cut_short & repaired & (saving < MATERIAL)))
    beyond = not_due | _beyond(evidence)
    wears = fit.is_textbook & ((spread.threshold_upper < _VAGUE * threshold) | (chance > _LIKELY_UNSEEN))
    others = lent(fit.cohorts, "pool_failures") * (lent(fit.cohorts, "chance_alike") > ALIKE)
    failures = fit.evidence - lent(fit.cohorts, "borrowed_failures") + others
    pooled = lent(fit.cohorts, "pooled") > 0
    shapeless = not (is_informed(fit.cohorts) and fit.cohorts.settings.shape)
    tests = {
        Finding.SHAPE_CONTRADICTED: fit.contradicted,
        Finding.NO_RENEWAL: _no_renewal(evidence),
        Finding.TOO_FEW: (failures < _FEWEST - 0.5) & shapeless,
        Finding.NOT_YET_DUE: (not_due | (unplanned & beyond & ~thin)) & ~wears,
        Finding.ALREADY_BEST: ~(saving > _NEGLIGIBLE) & ~not_due,
        Finding.RECORDS_FAVOUR_PRESENT: comparable
        & ~not_due
        & (shown < -np.maximum(Z95 * error, _NEGLIGIBLE)),
        Finding.NO_CLEAR_GAIN: ~(chance > np.where(pooled, _LIKELY_POOLED, _LIKELY)) & ~not_due,
        Finding.PAID_NOT_REPRODUCED: _misses_what_was_paid(evidence),
        Finding.BEYOND_THE_RECORDS: beyond,
        Finding.RECORDS_DISAGREE: comparable
        & (saving - shown > np.maximum(_BEYOND_CHANCE * error, MATERIAL)),
        Finding.RECORDS_FAVOUR_ANOTHER: np.any(clearly_cheaper(evidence) > 0, axis=1),
        Finding.POOR_FIT: evidence.poor_fit & ~(shown > Z95 * error),
        Finding.MODEL_IN_DOUBT: evidence.ambiguous,
        Finding.NOT_SURE: (chance < SURE) | (shown < error) | thin,
        Finding.PAYS: np.full(evidence.size, True),
    }
    order = list(tests)
    return [order[first] for first in np.argmax(list(tests.values()), axis=0)]


def clearly_cheaper(evidence: Evidence) -> Array:
    """What each threshold of the curve saves on the advice by the records, or zero if that may be chance."""
    saving, error = evidence.own_curve.saving(-2, slice(-2))
    return np.where(saving > np.maximum(_BEST_OF_MANY * error, MATERIAL), saving, 0.0)


def _beyond(evidence: Evidence) -> Array:
    """Whether the gain lies beyond the ages observed."""
    (shown, error), never, habit = (
        evidence.recorded_saving,
        np.isinf(evidence.threshold),
        evidence.present_threshold,
    )
    unshown = evidence.own_curve.cut_short & (
        never | (shown < np.maximum(_IN_SIGHT * evidence.saving, error))
    )
    # With no curve to go by: present practice hides the later ages, or the long run is unlike the log.
    hidden = never & np.isfinite(habit) & (evidence.reach < _HABIT_HIDES * habit)
    unlike = evidence.present_rate > _LONG_RUN * ratio(
        evidence.totals["expected_current"], evidence.totals["exposure"]
    )
    unlike |= evidence.totals["avoidable_cost"] <= 0
    # A young member of a pool has saved nothing yet, but the others have shown what lies ahead of it.
    shown_by_pool = evidence.leaning & (lent(evidence.policy.cohorts, "reach") > 0)
    blind = hidden | (unlike & ~shown_by_pool) | (evidence.advised_rate == 0)
    return np.asarray(
        (~never & (evidence.threshold > evidence.reach)) | np.where(np.isnan(shown), blind, unshown)
    )


def _misses_what_was_paid(evidence: Evidence) -> Array:
    (paid, scatter), expected = evidence.paid, evidence.totals["expected_current"]
    if evidence.leaning.any():  # a few events, or none, cannot show their own scatter
        chance = np.sqrt(expected * evidence.policy.prices["failure"])
        scatter = np.where(evidence.leaning, np.fmax(scatter, chance), scatter)
    material = np.abs(np.log(expected / paid)) > np.log(_PAID_MISMATCH)
    return np.asarray(material & (np.abs(expected - paid) > _BEYOND_CHANCE * scatter))


def _no_renewal(evidence: Evidence) -> Array:
    """Repairable assets whose planned renewals come at any age, and are not shown to do any good."""
    policy = evidence.policy
    ending = policy.best.details.get("replace_age", evidence.spread.threshold_upper) > evidence.reach
    useless = np.asarray(ending & (policy.fit.curve == "failures" and not policy.fit.decisive))
    return useless & (evidence.renewal_scatter > _HAPHAZARD) if useless.any() else useless
