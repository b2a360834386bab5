CREATE TABLE store.followup_probabilities (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, time DOUBLE, age DOUBLE,
    count DOUBLE, marked BOOLEAN, probability DOUBLE
);

CREATE TABLE store.first_time_fix (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, first_time_fix_rate DOUBLE, lower DOUBLE,
    upper DOUBLE, followups DOUBLE, followup_share DOUBLE, followup_rate DOUBLE, followup_cost_rate DOUBLE,
    likelihood_ratio DOUBLE, p_value DOUBLE
);
