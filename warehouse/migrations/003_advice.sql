ALTER TABLE store.recommendations ADD COLUMN doubt VARCHAR;
ALTER TABLE store.recommendations ADD COLUMN remedy VARCHAR;
ALTER TABLE store.recommendations ADD COLUMN explanation VARCHAR;
ALTER TABLE store.recommendations ADD COLUMN rounded_threshold DOUBLE;
ALTER TABLE store.recommendations ADD COLUMN currency VARCHAR;
ALTER TABLE store.recommendations ADD COLUMN failure_cost_factor_lower DOUBLE;
ALTER TABLE store.recommendations ADD COLUMN failure_cost_factor_upper DOUBLE;
ALTER TABLE store.recommendations ADD COLUMN failure_cost_range VARCHAR;

ALTER TABLE store.cost_comparison ADD COLUMN fleet_years DOUBLE;

ALTER TABLE store.survival_curves ADD COLUMN fitted_lower DOUBLE;
ALTER TABLE store.survival_curves ADD COLUMN fitted_upper DOUBLE;
ALTER TABLE store.survival_curves ADD COLUMN fitted_hazard DOUBLE;

ALTER TABLE store.cumulative_curves ADD COLUMN fitted_lower DOUBLE;
ALTER TABLE store.cumulative_curves ADD COLUMN fitted_upper DOUBLE;
ALTER TABLE store.cumulative_curves ADD COLUMN fitted_rate DOUBLE;

CREATE TABLE store.reliability_metrics (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, life VARCHAR, mean_life DOUBLE,
    mean_life_lower DOUBLE, mean_life_upper DOUBLE, mean_life_extrapolated BOOLEAN, b10_life DOUBLE,
    b10_life_lower DOUBLE, b10_life_upper DOUBLE, b10_life_extrapolated BOOLEAN, mtbf DOUBLE,
    mtbf_lower DOUBLE, mtbf_upper DOUBLE, failures DOUBLE, exposure DOUBLE, growth_shape DOUBLE,
    growth_shape_lower DOUBLE, growth_shape_upper DOUBLE, growth_scale DOUBLE, growth_scale_lower DOUBLE,
    growth_scale_upper DOUBLE, instantaneous_mtbf DOUBLE, instantaneous_mtbf_lower DOUBLE,
    instantaneous_mtbf_upper DOUBLE, oldest_age DOUBLE, time_unit VARCHAR
);

CREATE TABLE store.sensitivity (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, failure_cost_factor DOUBLE, failure_cost DOUBLE,
    threshold DOUBLE, cost_rate DOUBLE, advised_cost_rate DOUBLE, current_cost_rate DOUBLE
);
