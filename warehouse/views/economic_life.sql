-- One row for each of 40 ages in a cohort with a resale_value or running costs: what an asset costs if it is replaced at that age.
CREATE OR REPLACE VIEW history.economic_life AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.age,  -- The age at replacement.
    t.equivalent_cost,  -- The steady cost per unit of time that is worth as much as buying, running and selling the asset.
    t.annual_cost,  -- The same per year: the equivalent annual cost. NULL where time_unit is no unit of time.
    t.capital,  -- The part of equivalent_cost that is the price of a new asset less its resale value, with any interest.
    t.repairs,  -- The part that is failures.
    t.running,  -- The part that is the cost of reading rows.
    t.resale_value,  -- What the asset returns at that age.
    t.is_best,  -- Whether this age is the economic life, which is the threshold. No age is if never replacing is best.
    t.is_observed  -- Whether any asset was watched to that age. If not, the costs are extrapolated.
FROM store.economic_life AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, age;

-- One row for each asset in service in those cohorts: the cost of keeping it, against that of a new one.
CREATE OR REPLACE VIEW history.keep_or_replace AS
SELECT
    r.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- Its cohort.
    t.count,  -- How many assets the row stands for.
    t.age,  -- Its age today.
    t.resale_value,  -- What it would return today.
    t.period,  -- The length of one forecast period.
    t.keep_cost,  -- Per unit of time, of keeping it one more period: failures at its own rate, running, lost value and interest.
    t.least_keep_cost,  -- The same for the best time to keep it, from one period up. A young asset loses value fast, and is still worth keeping.
    t.new_cost,  -- The least equivalent cost per unit of time of an average new asset. Compare it with least_keep_cost.
    t.decision,  -- replace if next_actions has it due today, and otherwise keep. So it follows the verdict.
    t.reason,  -- Why, in a few words.
    t.due_in  -- As in next_actions; NULL if no replacement is planned.
FROM store.keep_or_replace AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, decision DESC, least_keep_cost DESC, asset;
