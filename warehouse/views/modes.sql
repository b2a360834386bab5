-- One row for each mode of failure in a cohort: what it costs, and whether planned replacement can prevent it.
CREATE OR REPLACE VIEW history.failure_modes AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.mode,  -- The mode, or (none) for the failures that have none logged.
    t.failures,  -- How many the records have.
    t.cost,  -- The cost of one: modes.NAME.cost, else failure_cost, else its mean logged cost, else that of all failures.
    t.actual_cost,  -- What was paid for them: logged costs, or that cost where none is logged.
    t.paid_share,  -- Its share of what was paid for the cohort's failures.
    t.current_share,  -- Its share of the long-run cost of failures under present practice. NULL with no advice, or under a model that does not fit modes.
    t.advised_share,  -- The same at the best threshold, whatever the verdict.
    t.current_cost_rate,  -- What it costs one asset per unit of time under present practice, undiscounted.
    t.cost_rate,  -- The same at the best threshold.
    t.preventable,  -- Whether its risk is shown, with 95% confidence, to rise with age. NULL where it has no shape of its own.
    t.fitted_as  -- Its name in estimates: its own, or (other) if it is pooled with other rare modes.
FROM store.failure_modes AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, paid_share DESC NULLS LAST, failures DESC, mode;

-- One row for each level of each covariate: the threshold of a life at that level, with the other covariates at their average.
CREATE OR REPLACE VIEW history.covariate_levels AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.covariate,  -- The column.
    t.level,  -- Its value. A number with more than six values is shown at its 10th, 50th and 90th percentiles.
    t.lives,  -- The lives, or under nhpp the renewal cycles, at that level. NULL for a percentile.
    t.failures,  -- Their failures. NULL for a percentile.
    t.threshold,  -- The best age or interval; NULL for never.
    t.threshold_lower,  -- Lower end of its 95% interval.
    t.threshold_upper,  -- Upper end of that interval; NULL for never.
    t.is_bound  -- Whether the threshold is only a lower bound, since that level has never failed (or never by one of the modes).
FROM store.covariate_levels AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, covariate, TRY_CAST(level AS DOUBLE), level;
