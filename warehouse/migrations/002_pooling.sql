ALTER TABLE store.recommendations ADD COLUMN borrowed BOOLEAN;

CREATE TABLE store.pooling (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, pool VARCHAR, model VARCHAR, pooled BOOLEAN,
    borrowed BOOLEAN, borrowed_share DOUBLE, shape_share DOUBLE, life_share DOUBLE, failures DOUBLE,
    pool_failures DOUBLE, borrowed_failures DOUBLE, chance_alike DOUBLE, pool_shape DOUBLE,
    shape_spread DOUBLE, life_spread DOUBLE, note VARCHAR
);
