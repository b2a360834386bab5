-- One row for each asset in service under the shock model: the state to look up in policy_rules.
CREATE OR REPLACE VIEW history.asset_damage AS
SELECT
    r.run_id,  -- The run.
    t.asset,  -- The asset.
    t.cohort,  -- The cohort.
    t.damage,  -- Total damage since the asset was last renewed, or its latest wear reading.
    t.is_estimated,  -- Whether a mean stands in for some damage that was not logged.
    t.last_damage,  -- The damage of the last shock, or the last rise in wear.
    t.since_last_shock  -- The time from the last shock or reading to the end of the asset's record.
FROM store.asset_damage AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, damage DESC, asset;

-- One row for each band of total damage under the shock model: how often a shock was fatal there.
CREATE OR REPLACE VIEW history.failure_curves AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.damage,  -- The mean total that the band's shocks left.
    t.shocks,  -- How many shocks there were. Those whose total is not known are left out, even if fatal.
    t.failures,  -- How many of them were fatal.
    t.failures / t.shocks AS observed,  -- The share that were fatal.
    t.fitted  -- The fitted chance that such a shock is fatal.
FROM store.failure_curves AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY cohort, damage;
