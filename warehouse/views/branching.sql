-- One row for each logged failure of a cohort whose model is branching: whether it repeats an uncured fault.
CREATE OR REPLACE VIEW history.followup_probabilities AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.asset,  -- The asset.
    t.time,  -- When it failed, as in events.
    t.age,  -- The time since the asset was installed or renewed by plan.
    t.count,  -- How many failures the row stands for.
    t.marked,  -- Whether the log itself says if it is a follow-up.
    t.probability  -- That it is a follow-up, given the failures before and after it. Tied failures share theirs.
FROM store.followup_probabilities AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, asset, time;

-- One row for each cohort whose model is branching: how often a repair cures the fault, and what the rest cost.
CREATE OR REPLACE VIEW history.first_time_fix AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.first_time_fix_rate,  -- The chance that the first repair cures a part's fault: 1 - followup_probability.
    t.lower,  -- Lower end of the 95% interval.
    t.upper,  -- Upper end of the 95% interval.
    t.followups,  -- The expected number of follow-ups among the failures logged.
    t.followup_share,  -- Their share of those failures.
    t.followup_rate,  -- Their number for one asset per unit of time observed.
    t.followup_cost_rate,  -- What they cost for one asset per unit of time observed. NULL with no costs.
    t.likelihood_ratio,  -- Twice the gain in log-likelihood over the plain NHPP.
    t.p_value  -- Of the plain NHPP, allowing for the boundary and the search over gaps. 0 if follow-ups are marked.
FROM store.first_time_fix AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort;
