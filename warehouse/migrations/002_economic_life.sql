CREATE TABLE store.economic_life (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, age DOUBLE, equivalent_cost DOUBLE,
    annual_cost DOUBLE, capital DOUBLE, repairs DOUBLE, running DOUBLE, resale_value DOUBLE, is_best BOOLEAN,
    is_observed BOOLEAN
);

CREATE TABLE store.keep_or_replace (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, count DOUBLE, age DOUBLE,
    resale_value DOUBLE, period DOUBLE, keep_cost DOUBLE, least_keep_cost DOUBLE, new_cost DOUBLE,
    decision VARCHAR, reason VARCHAR, due_in DOUBLE
);

ALTER TABLE store.unit_costs ADD COLUMN downtime DOUBLE;
ALTER TABLE store.cost_comparison ADD COLUMN downtime_charged DOUBLE;
ALTER TABLE store.cost_comparison ADD COLUMN resale_returned DOUBLE;
