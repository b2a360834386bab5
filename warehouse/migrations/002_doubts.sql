CREATE TABLE store.doubts (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, kind VARCHAR, message VARCHAR,
    changes_advice BOOLEAN, given_verdict VARCHAR, given_headline VARCHAR, given_threshold DOUBLE,
    given_supported_saving DOUBLE, other_reading VARCHAR, other_verdict VARCHAR, other_headline VARCHAR,
    other_threshold DOUBLE, other_supported_saving DOUBLE
);

CREATE TABLE store.suspect_rows (
    computed_run INTEGER NOT NULL, cohort VARCHAR NOT NULL, asset VARCHAR, kind VARCHAR, message VARCHAR,
    load_id INTEGER, sheet VARCHAR, line BIGINT
);
