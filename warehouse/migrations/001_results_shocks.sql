CREATE TABLE store.asset_damage (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, damage DOUBLE, is_estimated BOOLEAN,
    last_damage DOUBLE, since_last_shock DOUBLE
);

CREATE TABLE store.failure_curves (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, damage DOUBLE, shocks BIGINT, failures BIGINT,
    fitted DOUBLE
);
