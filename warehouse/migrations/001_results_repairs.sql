CREATE TABLE store.repair_habits (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, operator VARCHAR, clock VARCHAR, from_age DOUBLE,
    to_age DOUBLE, action VARCHAR, repairs DOUBLE, chance DOUBLE, switch_age DOUBLE
);

CREATE TABLE store.operator_costs (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, policy VARCHAR, operator VARCHAR, verdict VARCHAR,
    switch_age DOUBLE, best_switch_age DOUBLE, replace_age DOUBLE, best_replace_age DOUBLE, actual_cost DOUBLE,
    expected_current DOUBLE, expected_optimal DOUBLE, current_cost_rate DOUBLE, cost_rate DOUBLE,
    assets BIGINT, repairs BIGINT, replacements BIGINT, exposure DOUBLE, own_habit BOOLEAN
);
