-- One row for each cohort and model tried.
CREATE OR REPLACE VIEW history.fits AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.model,  -- lifetime, nhpp, imperfect_repair, kijima, branching, shock or server.
    t.family,  -- The family of the lifetime law or intensity, such as weibull (also the power law), mixture, competing, delayed or defective.
    t.chosen,  -- Whether the advice rests on this fit.
    t.status,  -- ok, no_estimate, not_converged or error; note says why.
    t.converged,  -- Whether the likelihood's maximum was found and checked.
    t.log_likelihood,  -- At the maximum.
    t.parameters,  -- How many were estimated.
    t.aic,  -- Akaike's criterion; lower is better.
    t.assets,  -- Assets observed, or lives where a table names no assets.
    t.failures,  -- Failures fitted.
    t.exposure,  -- Total time observed.
    t.note  -- Why it was or was not chosen, its assumptions and its faults.
FROM store.fits AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, chosen DESC, model, family;

-- One row for each parameter of each fit.
CREATE OR REPLACE VIEW history.estimates AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.model,  -- lifetime, nhpp, imperfect_repair, kijima, branching, shock or server.
    t.family,  -- As in fits.
    t.chosen,  -- Whether the advice rests on this fit.
    t.parameter,  -- Its name, such as shape or renewal_probability[overhaul]. Not every family has a shape and a scale.
    t.estimate,  -- By maximum likelihood, in the user's units.
    t.lower,  -- Lower end of the 95% interval.
    t.upper,  -- Upper end of the 95% interval.
    t.standard_error  -- From the observed information, where that applies.
FROM store.estimates AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, chosen DESC, model, family, parameter;

-- One row for each cohort: what to do.
CREATE OR REPLACE VIEW history.recommendations AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.policy,  -- age_replacement, repair_choice, periodic_replacement, shock_replacement or server_maintenance.
    t.status,  -- ok, or why there is no advice: no_estimate, no_costs, not_converged, too_large or error.
    t.threshold,  -- The best estimate of the policy's headline number; verdict says whether to use it. NULL with status ok means that never acting is best.
    t.threshold_lower,  -- Lower end of its 95% interval; NULL if that too is never.
    t.threshold_upper,  -- Upper end of its 95% interval; NULL if the interval reaches never.
    t.cost_rate,  -- The model's long-run cost of one asset per unit of time at the threshold, undiscounted.
    t.current_cost_rate,  -- The same under present practice; NULL with status ok if it grows without bound.
    t.advice,  -- The advice in brief: headline, reason, doubt and remedy. In runs older than explanation, in full.
    t.model,  -- The model chosen.
    t.near_best_lower,  -- The least threshold whose cost is within 1% of the best.
    t.near_best_upper,  -- The greatest such threshold; NULL if none was found.
    t.current_threshold,  -- The threshold that present practice implies; NULL for never or none.
    t.chance_better,  -- The chance that the advice costs less in the long run than present practice; NULL if they are the same.
    t.cost_rate_bound,  -- Where repair outcomes are hidden, the least cost rate that knowing them would allow.
    t.discounted_cost,  -- With a discount_rate, the present value of all future cost of a new asset under the advice.
    t.current_discounted_cost,  -- The same under present practice.
    t.replace_age,  -- For repair_choice, the age of planned replacement, if that pays.
    t.inspection_interval,  -- For a server, the time between inspections.
    t.conditions_hold,  -- For shocks and servers, whether the conditions for a monotone policy hold.
    t.error_bound,  -- For shocks and servers, the solver's bound on its own error.
    t.time_unit,  -- The unit of times and rates.
    t.headline,  -- What to do, in a sentence.
    t.cautions,  -- Every reason for doubt; empty if there are none.
    t.verdict,  -- act, try, keep or check_records: what to do about the threshold. NULL unless status is ok, and in runs older than verdicts.
    t.reason,  -- Why this verdict, in a sentence.
    coalesce(t.borrowed, false) AS borrowed,  -- Whether the advice rests mostly on other cohorts of its pool; see pooling.
    coalesce(t.doubt, '') AS doubt,  -- The one doubt that matters most, beyond what reason says; empty if there is none.
    coalesce(t.remedy, '') AS remedy,  -- What would settle that doubt, or with no doubt the verdict; empty if nothing is needed.
    coalesce(t.explanation, t.advice) AS explanation,  -- The advice in full, with its evidence and every caution.
    t.failure_cost_factor_lower,  -- The least factor on the cost of a failure at which the rule at threshold costs within 1% of the best. NULL if open or unknown; see failure_cost_range.
    t.failure_cost_factor_upper,  -- The greatest such factor.
    t.failure_cost_range,  -- closed, open below, open above or open. An open end means still within 1% at a quarter, or at four times. NULL if unknown.
    t.rounded_threshold,  -- The threshold as the advice quotes it: rounded to what the records support, and well within the near-best range.
    t.currency  -- The label of money, from the settings; NULL if none is set.
FROM store.recommendations AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort;

-- One row for each state of a tabular policy. Columns that a policy does not use are NULL.
CREATE OR REPLACE VIEW history.policy_rules AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.policy,  -- As in recommendations.
    t.age,  -- For repair_choice, the age from which the action applies; for a server, its age at the inspection.
    t.inspection,  -- The number of inspections since renewal.
    t.queue,  -- The number of jobs present.
    t.last_damage,  -- The damage of the last shock, where the next gap depends on it.
    t.damage,  -- Total damage.
    t.action,  -- What to do in this state.
    t.wait  -- Replace if no shock has come within this time; NULL for never.
FROM store.policy_rules AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, age, queue, last_damage, damage;

-- One row for each unit cost that a cohort's policy uses.
CREATE OR REPLACE VIEW history.unit_costs AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.item,  -- What it is the cost of, such as failure, preventive or dead_on_arrival.
    t.cost,  -- The cost of one.
    t.source,  -- settings, log (the mean logged cost) or missing.
    t.standard_error,  -- Of a mean logged cost or downtime; it widens the intervals.
    t.downtime  -- The part of cost that is downtime_cost times the mean downtime. NULL where downtime has no price.
FROM store.unit_costs AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, item;

-- One row for each cohort: what was paid and what was best, over the assets' own windows. Add up only supported_saving.
CREATE OR REPLACE VIEW history.cost_comparison AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.actual_cost,  -- What was paid: logged costs, or events times unit costs where none are logged.
    t.expected_current,  -- The model's expected cost under the practice seen in the log, undiscounted.
    t.expected_optimal,  -- The same at the best threshold, whatever the verdict. With resale_value under nhpp, less the extra value of the fleet that it leaves.
    t.avoidable_cost,  -- expected_current less expected_optimal, if the model is right. It can be negative over a short window.
    t.avoidable_lower,  -- Lower end of its 95% interval, allowing for the advice being tuned to the same data.
    t.avoidable_upper,  -- Upper end of that interval.
    t.avoidable_adjusted,  -- avoidable_cost less that allowance.
    t.cost_unit,  -- money, or lost jobs for a server with no lost_job_cost. Do not add the two.
    t.downtime_charged,  -- The part of actual_cost that is downtime_cost times downtime. NULL where downtime has no price.
    t.resale_returned,  -- What actual_cost is net of: the resale value of the log's planned replacements. NULL with no resale_value.
    t.actual_cost_basis,  -- logged, unit costs, logged and unit costs, partial (some events have no price) or unknown.
    t.exposure,  -- Total time observed.
    t.cost_rate,  -- The model's long-run cost of one asset per unit of time at the threshold, undiscounted.
    t.current_cost_rate,  -- The same under present practice; NULL with status ok if it grows without bound.
    t.supported_saving,  -- The figure to budget on: avoidable_adjusted under the verdict act, but not below 0, and otherwise 0. NULL in runs older than verdicts.
    t.fleet_years,  -- Calendar years observed, summed over assets, over the number now in service: the length of the log, if the fleet kept its size. NULL unless the log has dates.
    t.supported_saving / t.fleet_years AS supported_saving_per_year,  -- For the fleet now in service, at the mean saving of an asset-year in the log. NULL unless the log has dates.
    t.actual_cost / t.fleet_years AS actual_cost_per_year,  -- The same for actual_cost.
    t.avoidable_cost / t.fleet_years AS avoidable_cost_per_year  -- The same for avoidable_cost, which holds only if the model is right.
FROM store.cost_comparison AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY supported_saving DESC NULLS LAST, avoidable_cost DESC NULLS LAST, cohort;

-- One row for each asset: the same comparison.
CREATE OR REPLACE VIEW history.asset_costs AS
SELECT
    r.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- The cohort.
    t.actual_cost,  -- What was paid: logged costs, or events times unit costs where none are logged.
    t.expected_current,  -- The model's expected cost under the practice seen in the log, undiscounted.
    t.expected_optimal,  -- The same at the best threshold, whatever the verdict.
    CASE WHEN abs(t.expected_current - t.expected_optimal) < 1e-9 * abs(t.expected_current) THEN 0 ELSE t.expected_current - t.expected_optimal END AS avoidable_cost,  -- expected_current less expected_optimal. It is a saving only where the cohort's verdict is act.
    t.exposure,  -- Time observed.
    t.threshold  -- The threshold of the asset's present life, which differs from its cohort's only through covariates; NULL for never.
FROM store.asset_costs AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run);

-- One row for each asset of a cohort whose assets differ in their rate of failure, worst first.
CREATE OR REPLACE VIEW history.bad_actors AS
SELECT
    r.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- The cohort.
    t.rate_ratio,  -- Its estimated rate of failure over that of the cohort's average asset. A short record draws it towards 1.
    t.lower,  -- Lower end of the 95% interval. Above 1, the asset is clearly worse than the average.
    t.upper,  -- Upper end of the 95% interval.
    t.failures,  -- Its failures.
    t.expected_failures  -- Those expected of an average asset over the same ages.
FROM store.bad_actors AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY rate_ratio DESC NULLS LAST, cohort, asset;

-- Cost against threshold, for each cohort: by the model, and from the records alone.
CREATE OR REPLACE VIEW history.cost_curves AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.threshold,  -- A threshold that might be used.
    t.cost_rate,  -- Its long-run cost rate by the model; with a discount_rate, its discounted cost times that rate.
    t.recorded_cost_rate,  -- Its cost rate with no model, from Kaplan-Meier, the mean cumulative cost or a replay of wear readings. NULL beyond the ages observed, or where the policy has no such curve.
    t.recorded_lower,  -- Lower end of the 95% interval of recorded_cost_rate.
    t.recorded_upper  -- Upper end of that interval.
FROM store.cost_curves AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, threshold;

-- Each cohort's cumulative cost as observation goes on.
CREATE OR REPLACE VIEW history.cost_timeline AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.elapsed,  -- Time since each asset's window opened.
    t.actual_cost,  -- What was paid: logged costs, or events times unit costs where none are logged.
    t.expected_current,  -- The model's expected cost under the practice seen in the log, undiscounted.
    t.expected_optimal  -- The same at the best threshold, whatever the verdict.
FROM store.cost_timeline AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, elapsed;

-- One row for each asset in service in a cohort with advice, most urgent first.
CREATE OR REPLACE VIEW history.next_actions AS
SELECT
    r.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- The cohort.
    t.action,  -- What comes next: by the advice under the verdicts act and try, and otherwise by present practice.
    t.due_in,  -- Time until then, from the end of the asset's record: 0 if overdue, NULL if nothing is planned.
    t.failure_probability,  -- The chance of a failure within the horizon if the asset is left alone.
    t.overdue_by,  -- How long ago it fell due.
    t.horizon,  -- One forecast period.
    t.age,  -- The asset's age as the policy counts it.
    t.count,  -- How many assets the row stands for.
    a.verdict,  -- The cohort's, as in recommendations. Only under act do the records show that the action pays.
    t.due_date  -- The day on which it falls due, where the log has dates. On a meter, at the asset's own rate of use.
FROM store.next_actions AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
LEFT JOIN store.recommendations AS a USING (cohort, computed_run)
ORDER BY due_in NULLS LAST, failure_probability DESC, cohort, asset;

-- One row for each cohort and forecast period, for the assets in service.
CREATE OR REPLACE VIEW history.forecasts AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.period,  -- Its number, from 1.
    t.failures,  -- Expected failures.
    t.failures_lower,  -- Lower end of its 95% prediction interval.
    t.failures_upper,  -- Upper end of that interval.
    t.replacements,  -- Expected planned replacements.
    t.replacements_lower,  -- Lower end of its 95% prediction interval.
    t.replacements_upper,  -- Upper end of that interval.
    t.cost,  -- Expected cost, undiscounted.
    t.cost_lower,  -- Lower end of its 95% prediction interval.
    t.cost_upper,  -- Upper end of that interval.
    t.basis,  -- advice under the verdicts act and try, and otherwise present practice.
    t.period_start,  -- Time from the end of the record.
    t.period_end,  -- The same at the period's end.
    t.current_failures,  -- Expected failures under present practice.
    t.current_replacements,  -- Expected planned replacements under present practice.
    t.current_cost  -- Expected cost under present practice.
FROM store.forecasts AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, period;

-- Kaplan-Meier survival at up to 60 failure ages for each cohort: of lives where failures renew, else to the first failure.
CREATE OR REPLACE VIEW history.survival_curves AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.age,  -- A failure age.
    t.at_risk,  -- Assets observed at that age.
    t.survival,  -- The share that last beyond it. Turnbull's estimate where ages are known only within intervals.
    t.lower,  -- Lower end of Greenwood's 95% interval.
    t.upper,  -- Upper end of that interval.
    t.fitted,  -- The chosen model's survival, where failures renew.
    t.fitted_lower,  -- Lower end of its 95% interval at that age. Given under the lifetime model.
    t.fitted_upper,  -- Upper end of that interval.
    t.fitted_hazard  -- The chosen model's failures per unit of time among those that reach this age.
FROM store.survival_curves AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, age;

-- The mean cumulative function at up to 60 ages for each cohort with an event log.
CREATE OR REPLACE VIEW history.cumulative_curves AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.measure,  -- failures or cost.
    t.age,  -- Time since the last install or planned renewal.
    t.at_risk,  -- Assets observed at that age.
    t.mean,  -- The mean total for one asset by that age.
    t.fitted,  -- The chosen model's expected failures, where failures do not all renew.
    t.fitted_lower,  -- Lower end of its 95% interval at that age. Given under the nhpp model.
    t.fitted_upper,  -- Upper end of that interval.
    t.fitted_rate  -- The slope of fitted: failures of one asset per unit of time at this age (ROCOF).
FROM store.cumulative_curves AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, measure, age;

-- Tests for trend, and residual tests of the chosen model.
CREATE OR REPLACE VIEW history.fit_checks AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.test,  -- Which test.
    t.statistic,  -- Standard normal for a trend, positive for a rise; chi-squared for residuals and for log-rank: COLUMN, whose p_value allows for the number of columns tried.
    t.degrees_of_freedom,  -- Of a chi-squared statistic.
    t.p_value,  -- Small values speak against a constant rate, or against the model.
    t.finding  -- The result in words.
FROM store.fit_checks AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, test;

-- What had to be assumed about each cohort's observation.
CREATE OR REPLACE VIEW history.warnings AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.kind,  -- no_end, no_install, before_observed_from, after_observed_until, model_failed, or a kind of doubts.
    t.message  -- The assumption and its remedy.
FROM store.warnings AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, kind;

-- How each cohort's advice moved since the run before.
CREATE OR REPLACE VIEW history.advice_changes AS
SELECT
    a.run_id,  -- The run.
    a.cohort,  -- The cohort.
    CASE
        WHEN b.run_id IS NULL THEN 'new'
        WHEN a.status <> b.status THEN 'status'
        WHEN a.model <> b.model THEN 'model'
        WHEN a.threshold IS NOT DISTINCT FROM b.threshold OR abs(a.threshold - b.threshold) <= 1e-9 * b.threshold THEN 'none'
        WHEN coalesce(a.threshold, 'inf') BETWEEN coalesce(b.threshold_lower, 'inf') AND coalesce(b.threshold_upper, 'inf') THEN 'within interval'
        ELSE 'beyond interval'
    END AS change,  -- new, status, model or none; else whether the threshold stayed within its earlier 95% interval.
    b.run_id AS previous_run_id,  -- The run before.
    b.status AS previous_status,  -- The status then.
    a.status,  -- The status now.
    b.model AS previous_model,  -- The model then.
    a.model,  -- The model now.
    b.threshold AS previous_threshold,  -- The threshold then.
    a.threshold,  -- The threshold now.
    CASE WHEN a.policy = b.policy THEN a.threshold / nullif(b.threshold, 0) - 1 END AS relative_change,  -- The threshold's change as a share of what it was.
    b.cost_rate AS previous_cost_rate,  -- The long-run cost rate then.
    a.cost_rate,  -- The long-run cost rate now.
    b.verdict AS previous_verdict,  -- The verdict then.
    a.verdict  -- The verdict now. It can move while change is none.
FROM history.recommendations AS a
LEFT JOIN (FROM history.recommendations UNION ALL BY NAME FROM store.pruned_advice) AS b ON b.cohort = a.cohort AND b.run_id = a.run_id - 1
ORDER BY a.cohort;

-- One row for each cohort in a backtest: what a fit up to the cut-off predicted, and what happened.
CREATE OR REPLACE VIEW history.backtests AS
SELECT
    run_id,  -- The run.
    cohort,  -- The cohort.
    cutoff,  -- The date or reading up to which the log was fitted.
    model,  -- The model chosen on that part of the log.
    status,  -- ok, or a word for why nothing was predicted.
    assets,  -- Assets under observation at the cut-off and after it.
    exposure,  -- Their time observed after the cut-off.
    predicted_failures,  -- Expected in that time, under the practice seen before the cut-off.
    failures_lower,  -- Lower end of the 95% prediction interval.
    failures_upper,  -- Upper end of that interval.
    actual_failures,  -- Failures that those assets had in that time.
    predicted_cost,  -- Expected cost, at the unit costs known at the cut-off.
    cost_lower,  -- Lower end of its 95% prediction interval.
    cost_upper,  -- Upper end of that interval.
    actual_cost,  -- What was paid.
    note  -- Why there is no prediction, or what was left out.
FROM store.backtests
ORDER BY cohort;

-- The latest backtest, whichever run made it.
CREATE OR REPLACE VIEW main.backtests AS
SELECT * FROM history.backtests WHERE run_id = (SELECT max(run_id) FROM store.backtests) ORDER BY cohort;
