CREATE TABLE store.spares (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, lead_time DOUBLE, service_level DOUBLE,
    in_service DOUBLE, basis VARCHAR, demand DOUBLE, demand_lower DOUBLE, demand_upper DOUBLE, failures DOUBLE,
    replacements DOUBLE, stock BIGINT, achieved_level DOUBLE, note VARCHAR
);

-- The cost and the benefit are those of one asset. What is funded depends on every cohort, so belongs to a run.
CREATE TABLE store.planned_actions (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, action VARCHAR, verdict VARCHAR,
    count DOUBLE, age DOUBLE, due_in DOUBLE, due_date DATE, cost DOUBLE, benefit DOUBLE
);

CREATE TABLE store.work_plan (
    run_id INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, action VARCHAR, verdict VARCHAR,
    count DOUBLE, age DOUBLE, due_in DOUBLE, due_date DATE, cost DOUBLE, benefit DOUBLE, funded BOOLEAN
);

CREATE TABLE store.budget_curve (
    run_id INTEGER NOT NULL, budget DOUBLE, saving DOUBLE, actions DOUBLE, is_plan BOOLEAN
);

CREATE TABLE store.plan_summary (
    run_id INTEGER NOT NULL, horizon DOUBLE, budget DOUBLE, actions DOUBLE, funded_actions DOUBLE, spent DOUBLE,
    saving DOUBLE, act_saving DOUBLE, full_cost DOUBLE, full_saving DOUBLE, optimal BOOLEAN, saving_bound DOUBLE
);
