CREATE TABLE store.failure_modes (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, mode VARCHAR, failures DOUBLE, cost DOUBLE,
    actual_cost DOUBLE, paid_share DOUBLE, current_cost_rate DOUBLE, cost_rate DOUBLE, current_share DOUBLE,
    advised_share DOUBLE, fitted_as VARCHAR, preventable BOOLEAN
);

CREATE TABLE store.covariate_levels (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, policy VARCHAR, covariate VARCHAR, level VARCHAR,
    lives DOUBLE, failures DOUBLE, threshold DOUBLE, threshold_lower DOUBLE, threshold_upper DOUBLE,
    is_bound BOOLEAN
);
