-- One row for each cohort with a lead_time: the least stock that meets the demand over that time.
CREATE OR REPLACE VIEW history.spares AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.demand,  -- The units that it is expected to need: failures plus replacements.
    t.stock,  -- The least stock that is enough with the chance service_level, allowing for the error of the estimates. NULL if that cannot be told; note says why.
    t.lead_time,  -- The time that the stock must last, from the end of the records.
    t.service_level,  -- The chance asked for.
    t.achieved_level,  -- The chance that this stock is enough.
    t.failures,  -- Expected failures in that time. Each is taken to need a spare, even where it is repaired.
    t.replacements,  -- Expected planned replacements in that time, with those already due.
    t.demand_lower,  -- Lower end of the 95% interval of the expected demand.
    t.demand_upper,  -- Upper end of that interval.
    t.in_service,  -- The assets that the stock serves.
    t.basis,  -- advice under the verdicts act and try, and otherwise present practice.
    a.verdict,  -- The cohort's, as in recommendations.
    nullif(t.note, '') AS note  -- What the stock covers where failures are repaired, or why there is none.
FROM store.spares AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
LEFT JOIN store.recommendations AS a USING (cohort, computed_run)
ORDER BY cohort;

-- One row for each asset whose next planned action falls due within the horizon of [plan], under the verdicts act and try.
CREATE OR REPLACE VIEW history.work_plan AS
SELECT
    t.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- The cohort.
    t.action,  -- What is planned.
    t.cost,  -- What it takes from the budget, for all the assets of the row.
    t.benefit,  -- The expected cost of putting it off by one horizon, for all the assets of the row. It is already net of the cost.
    t.funded,  -- Whether it is among the actions that save most within the budget.
    t.verdict,  -- The cohort's. Only under act do the records show that the action pays.
    t.due_in,  -- Time until it falls due, from the end of the asset's record: 0 if overdue.
    t.due_date,  -- That day, where the log has dates.
    t.age,  -- The asset's age as the policy counts it.
    t.count  -- How many assets the row stands for. If only some are funded, the rest have a row of their own.
FROM store.work_plan AS t
ORDER BY funded DESC, benefit / greatest(cost, 1e-100) DESC, cohort, asset;

-- One row for each of about 60 budgets, up to the one that funds every action with a benefit.
CREATE OR REPLACE VIEW history.budget_curve AS
SELECT
    t.run_id,  -- The run.
    t.budget,  -- The budget.
    t.saving,  -- The greatest total benefit that it can buy.
    t.actions,  -- How many actions that takes.
    t.is_plan  -- Whether this is the budget of work_plan.
FROM store.budget_curve AS t
ORDER BY budget;

-- One row for a run with a [plan]: the totals of work_plan.
CREATE OR REPLACE VIEW history.plan_summary AS
SELECT
    t.run_id,  -- The run.
    t.horizon,  -- As set.
    t.budget,  -- As set; NULL for no limit.
    t.actions,  -- How many fall due within the horizon.
    t.funded_actions,  -- How many of them are funded.
    t.spent,  -- Their cost.
    t.saving,  -- Their benefit: the expected saving against putting them all off by one horizon.
    t.act_saving,  -- The part of it under the verdict act. The rest is under try.
    t.full_cost,  -- The cost of every action that has a benefit.
    t.full_saving,  -- Their benefit.
    t.optimal,  -- Whether it is proved that no other choice within the budget saves more.
    t.saving_bound  -- The most that any such choice could save.
FROM store.plan_summary AS t;
