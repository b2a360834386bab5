-- One row for each cohort with time observed: the usual figures of reliability. They need no costs. A figure is NULL where it has no meaning or no finite value.
CREATE OR REPLACE VIEW history.reliability_metrics AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.life,  -- What mean_life and b10_life measure: life, where a failure renews; or first failure, the age of a new repairable asset when it first fails. NULL if neither is given.
    t.mean_life,  -- The mean of that (MTTF) by the chosen model, were nothing replaced by plan.
    t.mean_life_lower,  -- Lower end of its 95% interval. With no failures, a one-sided 95% bound at the shape in the settings, or else at a constant hazard.
    t.mean_life_upper,  -- Upper end of that interval.
    t.mean_life_extrapolated,  -- Whether over a tenth of the mean life lies beyond the ages observed, and so rests on the model alone.
    t.b10_life,  -- The age by which 10% have failed, by the chosen model.
    t.b10_life_lower,  -- Lower end of its 95% interval. With no failures, a one-sided bound like that of mean_life.
    t.b10_life_upper,  -- Upper end of that interval.
    t.b10_life_extrapolated,  -- Whether it lies beyond the ages observed, or below the step to which times are rounded.
    t.mtbf,  -- Mean time between failures as observed: exposure over failures. Planned replacement, or a young fleet, can put it far above mean_life.
    t.mtbf_lower,  -- Lower end of its 95% interval, widened where failures cluster or assets differ. With no failures, a one-sided 95% bound.
    t.mtbf_upper,  -- Upper end of that interval.
    t.failures,  -- Failures observed.
    t.exposure,  -- Operating time observed.
    t.growth_shape,  -- For an event log, Crow-AMSAA's beta: failures of one asset by an age are (age / growth_scale) ^ growth_shape. Above 1 they grow more frequent. Age is as in cumulative_curves.
    t.growth_shape_lower,  -- Lower end of its 95% interval.
    t.growth_shape_upper,  -- Upper end of that interval.
    t.growth_scale,  -- The age by which that line expects one failure. Crow-AMSAA's lambda is growth_scale ^ -growth_shape.
    t.growth_scale_lower,  -- Lower end of its 95% interval.
    t.growth_scale_upper,  -- Upper end of that interval.
    t.instantaneous_mtbf,  -- One over that line's rate of failures at oldest_age. Given only where the chosen model is that line, and fits.
    t.instantaneous_mtbf_lower,  -- Lower end of its 95% interval.
    t.instantaneous_mtbf_upper,  -- Upper end of that interval.
    t.oldest_age,  -- The greatest age observed.
    t.time_unit  -- The unit of times.
FROM store.reliability_metrics AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort;

-- One row for each cohort with advice and each factor on its cost of a failure, from 1/4 to 4. Costs of planned work stay as they are.
CREATE OR REPLACE VIEW history.sensitivity AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.failure_cost_factor,  -- It multiplies all that a failure costs: every mode, repair and follow-up, with its downtime. 1 is the run itself.
    t.failure_cost,  -- The cost of an average failure at that factor.
    t.threshold,  -- The best threshold at that cost; NULL for never.
    t.cost_rate,  -- Its long-run cost of one asset per unit of time, undiscounted, as in recommendations.
    t.advised_cost_rate,  -- The same for the rule that is best at factor 1. With a discount_rate it can be below cost_rate.
    t.current_cost_rate  -- The same under present practice; NULL if it grows without bound.
FROM store.sensitivity AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, failure_cost_factor;
