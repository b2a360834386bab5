-- The views that Hozen made, as DuckDB lists them. Any other view is the user's, whatever its name.
CREATE TABLE store.views (name VARCHAR NOT NULL, sql VARCHAR, comment VARCHAR, definitions VARCHAR);

-- Earlier formats kept no such list. Their views have these names, a twin in history, and a comment on every
-- column, which a view loses when it is replaced.
INSERT INTO store.views
SELECT schema_name || '.' || view_name, sql, comment, NULL
FROM duckdb_views()
WHERE database_name = current_database() AND schema_name IN ('main', 'history') AND comment IS NOT NULL
AND view_name IN (SELECT view_name FROM duckdb_views() WHERE schema_name = 'history')
AND view_oid NOT IN (SELECT table_oid FROM duckdb_columns() WHERE comment IS NULL)
AND view_name IN (
    'advice_changes', 'asset_costs', 'asset_damage', 'backtests', 'bad_actors', 'budget_curve',
    'cost_comparison', 'cost_curves', 'cost_timeline', 'covariate_levels', 'cumulative_curves', 'doubts',
    'economic_life', 'estimates', 'events', 'failure_curves', 'failure_modes', 'first_time_fix',
    'fit_checks', 'fits', 'followup_probabilities', 'forecasts', 'jobs', 'keep_or_replace',
    'keyword_matches', 'loads', 'next_actions', 'operator_costs', 'plan_summary', 'policy_rules', 'pooling',
    'recommendations', 'rejected_rows', 'repair_habits', 'runs', 'spares', 'survival_curves',
    'suspect_rows', 'unit_costs', 'warnings', 'work_plan'
);

CREATE TABLE store.pruned_runs (pruned_run INTEGER NOT NULL);

-- The advice of the latest run that was pruned, so that the next can still say what changed.
CREATE TABLE store.pruned_advice (
    cohort VARCHAR NOT NULL, run_id INTEGER NOT NULL, model VARCHAR, policy VARCHAR, status VARCHAR,
    verdict VARCHAR, threshold DOUBLE, threshold_lower DOUBLE, threshold_upper DOUBLE, cost_rate DOUBLE
);
