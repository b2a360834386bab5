-- One row for each span of age and kind of repair, in cohorts whose model is imperfect_repair: how often
-- crews choose that repair there.
CREATE OR REPLACE VIEW history.repair_habits AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.operator,  -- The driver, depot or customer; NULL for the cohort as a whole.
    t.clock,  -- What the ages count from: whichever best accounts for the choices in the log.
    t.from_age,  -- Where the span begins.
    t.to_age,  -- Where it ends; NULL for the last.
    t.action,  -- The kind of repair.
    t.repairs,  -- How many were logged in the span. A repair at an uncertain age is shared between spans.
    t.chance,  -- The chance that a failure in the span gets this repair.
    t.switch_age  -- The age from which a dearer repair is the usual choice; NULL if there is none.
FROM store.repair_habits AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, operator NULLS FIRST, from_age, action;

-- One row for each operator of a cohort with advice: who overhauls or replaces
-- too early or too late, and what that costs. The costs add up to those of cost_comparison.
CREATE OR REPLACE VIEW history.operator_costs AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.operator,  -- The driver, depot or customer; NULL for assets that have none.
    t.verdict,  -- too early, too late, about right, ignores age, ignores damage, or too few repairs. It is not the cohort's verdict.
    t.switch_age,  -- The age from which it usually picks a dearer repair; NULL for never, for any age alike, or where there is no choice of repair.
    t.best_switch_age,  -- The best such age; NULL for never, or where there is no choice of repair.
    t.replace_age,  -- The median age at which it replaces by plan, or under shocks the damage; NULL for never, or if it ignores damage.
    t.best_replace_age,  -- The best such age or damage; NULL for never.
    t.actual_cost,  -- The cost of its events, as logged or else at unit costs.
    t.expected_current,  -- The expected cost under its own habit, over the time that it had the assets.
    t.expected_optimal,  -- The same at the best threshold, whatever the cohort's verdict.
    t.expected_current - t.expected_optimal AS avoidable_cost,  -- The difference, which can be negative. It is a saving only where the cohort's verdict is act.
    t.current_cost_rate,  -- The long-run cost of its habit, for one asset per unit of time; NULL if unbounded.
    t.cost_rate,  -- The same at the best threshold, whatever the cohort's verdict.
    t.assets,  -- How many assets it had at some time.
    t.repairs,  -- Its failures.
    t.replacements,  -- Its planned replacements.
    t.exposure,  -- The time that it had assets under observation.
    t.own_habit  -- False if its log does not set it apart from the cohort, whose habit is then costed for it.
FROM store.operator_costs AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, avoidable_cost DESC, operator;
