ALTER TABLE store.recommendations ADD COLUMN verdict VARCHAR;
ALTER TABLE store.recommendations ADD COLUMN reason VARCHAR;

ALTER TABLE store.cost_comparison ADD COLUMN supported_saving DOUBLE;

ALTER TABLE store.cost_curves ADD COLUMN recorded_cost_rate DOUBLE;
ALTER TABLE store.cost_curves ADD COLUMN recorded_lower DOUBLE;
ALTER TABLE store.cost_curves ADD COLUMN recorded_upper DOUBLE;

CREATE TABLE store.bad_actors (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, failures DOUBLE,
    expected_failures DOUBLE, rate_ratio DOUBLE, lower DOUBLE, upper DOUBLE
);
