-- Results are stored once, by the run that computed them. run_cohorts says which computation each run
-- shows for each cohort, so a cohort that has not changed is neither refitted nor copied.
CREATE TABLE store.run_cohorts (
    run_id INTEGER NOT NULL, cohort VARCHAR NOT NULL, fingerprint VARCHAR NOT NULL,
    computed_run INTEGER NOT NULL
);

CREATE TABLE store.fits (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, model VARCHAR, family VARCHAR, chosen BOOLEAN,
    status VARCHAR, converged BOOLEAN, log_likelihood DOUBLE, parameters INTEGER, aic DOUBLE, assets BIGINT,
    failures BIGINT, exposure DOUBLE, note VARCHAR
);

CREATE TABLE store.estimates (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, model VARCHAR, family VARCHAR, chosen BOOLEAN,
    parameter VARCHAR, estimate DOUBLE, lower DOUBLE, upper DOUBLE, standard_error DOUBLE
);

CREATE TABLE store.recommendations (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, model VARCHAR, policy VARCHAR, status VARCHAR,
    threshold DOUBLE, threshold_lower DOUBLE, threshold_upper DOUBLE, near_best_lower DOUBLE,
    near_best_upper DOUBLE, current_threshold DOUBLE, cost_rate DOUBLE, current_cost_rate DOUBLE,
    chance_better DOUBLE, cost_rate_bound DOUBLE, discounted_cost DOUBLE, current_discounted_cost DOUBLE,
    replace_age DOUBLE, inspection_interval DOUBLE, conditions_hold BOOLEAN, error_bound DOUBLE,
    time_unit VARCHAR, headline VARCHAR, cautions VARCHAR, advice VARCHAR
);

CREATE TABLE store.policy_rules (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, policy VARCHAR, age DOUBLE, inspection INTEGER,
    queue INTEGER, last_damage DOUBLE, damage DOUBLE, action VARCHAR, wait DOUBLE
);

CREATE TABLE store.unit_costs (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, item VARCHAR, cost DOUBLE, source VARCHAR,
    standard_error DOUBLE
);

CREATE TABLE store.cost_comparison (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, actual_cost DOUBLE, expected_current DOUBLE,
    expected_optimal DOUBLE, avoidable_cost DOUBLE, avoidable_lower DOUBLE, avoidable_upper DOUBLE,
    avoidable_adjusted DOUBLE, actual_cost_basis VARCHAR, cost_unit VARCHAR, exposure DOUBLE, cost_rate DOUBLE,
    current_cost_rate DOUBLE
);

CREATE TABLE store.asset_costs (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, actual_cost DOUBLE,
    expected_current DOUBLE, expected_optimal DOUBLE, exposure DOUBLE, threshold DOUBLE
);

CREATE TABLE store.cost_curves (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, threshold DOUBLE, cost_rate DOUBLE
);

CREATE TABLE store.cost_timeline (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, elapsed DOUBLE, actual_cost DOUBLE,
    expected_current DOUBLE, expected_optimal DOUBLE
);

CREATE TABLE store.next_actions (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, count DOUBLE, age DOUBLE,
    action VARCHAR, due_in DOUBLE, overdue_by DOUBLE, failure_probability DOUBLE, horizon DOUBLE
);

CREATE TABLE store.forecasts (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, period INTEGER, period_start DOUBLE,
    period_end DOUBLE, basis VARCHAR, failures DOUBLE, failures_lower DOUBLE, failures_upper DOUBLE,
    replacements DOUBLE, replacements_lower DOUBLE, replacements_upper DOUBLE, cost DOUBLE,
    cost_lower DOUBLE, cost_upper DOUBLE, current_failures DOUBLE, current_replacements DOUBLE,
    current_cost DOUBLE
);

CREATE TABLE store.survival_curves (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, age DOUBLE, at_risk DOUBLE, survival DOUBLE,
    lower DOUBLE, upper DOUBLE, fitted DOUBLE
);

CREATE TABLE store.cumulative_curves (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, measure VARCHAR, age DOUBLE, at_risk DOUBLE,
    mean DOUBLE, fitted DOUBLE
);

CREATE TABLE store.fit_checks (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, test VARCHAR, statistic DOUBLE,
    degrees_of_freedom DOUBLE, p_value DOUBLE, finding VARCHAR
);

CREATE TABLE store.backtests (
    run_id INTEGER NOT NULL, cohort VARCHAR NOT NULL, cutoff VARCHAR, model VARCHAR, status VARCHAR,
    assets DOUBLE, exposure DOUBLE, predicted_failures DOUBLE, failures_lower DOUBLE, failures_upper DOUBLE,
    actual_failures DOUBLE, predicted_cost DOUBLE, cost_lower DOUBLE, cost_upper DOUBLE, actual_cost DOUBLE,
    note VARCHAR
);

CREATE TABLE store.warnings (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, kind VARCHAR, message VARCHAR
);
