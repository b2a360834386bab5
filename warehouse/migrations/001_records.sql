-- No LIST or MAP columns: DuckDB 1.0 cannot read them from files that 2.0 wrote.
CREATE SCHEMA store;
CREATE SCHEMA history;

CREATE TABLE store.migrations (version INTEGER NOT NULL, applied_at TIMESTAMP NOT NULL);

CREATE TABLE store.runs (
    run_id INTEGER NOT NULL,
    started_at TIMESTAMP NOT NULL,
    finished_at TIMESTAMP NOT NULL,
    version VARCHAR NOT NULL,
    settings VARCHAR NOT NULL,
    rows_read BIGINT NOT NULL,
    rows_rejected BIGINT NOT NULL,
    rows_added BIGINT NOT NULL
);

-- Here and below, a row holds from the run `from_run` up to, but not in, the run `until_run`.
CREATE TABLE store.loads (
    load_id INTEGER NOT NULL,
    source_file VARCHAR NOT NULL,
    location VARCHAR,  -- the full path; NULL for a data frame
    role VARCHAR NOT NULL,  -- 'export', or 'join' for a register or code table
    sha256 VARCHAR NOT NULL,
    bytes BIGINT NOT NULL,
    loaded_at TIMESTAMP NOT NULL,
    kind VARCHAR,
    rows_read BIGINT,
    rows_rejected BIGINT,
    rows_ignored BIGINT,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);

-- Each file as it was loaded, in zstd-compressed parts, so that new settings can reinterpret it.
CREATE TABLE store.contents (
    sha256 VARCHAR NOT NULL,
    part INTEGER NOT NULL,
    bytes INTEGER NOT NULL,
    packed BLOB NOT NULL
);

-- The latest reading of the ledger. While `fingerprint` stays the same, it need not be done again.
CREATE TABLE store.reading (
    fingerprint VARCHAR NOT NULL,
    run_id INTEGER NOT NULL,
    rows_read BIGINT NOT NULL,
    rows_rejected BIGINT NOT NULL,
    rows_added BIGINT NOT NULL,
    warnings VARCHAR NOT NULL,  -- JSON
    columns VARCHAR NOT NULL,  -- JSON: the optional columns of `events` that some row has
    covariates VARCHAR NOT NULL  -- JSON: for each covariate, whether it is a number
);

CREATE TABLE store.cohorts (cohort VARCHAR NOT NULL, rows BIGINT NOT NULL, digest VARCHAR NOT NULL);

-- Rows are stored together by this number, so that reading some cohorts does not scan them all.
CREATE TABLE store.cohort_numbers (cohort VARCHAR NOT NULL, cohort_number INTEGER NOT NULL);

CREATE TABLE store.events (
    cohort_number INTEGER NOT NULL,
    cohort VARCHAR NOT NULL,
    asset VARCHAR NOT NULL,
    is_life BOOLEAN NOT NULL,
    time DOUBLE NOT NULL,
    occurred_at TIMESTAMP,
    event VARCHAR NOT NULL,
    turn INTEGER NOT NULL,  -- the order of events at one instant, or of one asset's lives
    count DOUBLE NOT NULL,
    id VARCHAR,
    entry DOUBLE,
    failed_after DOUBLE,
    action VARCHAR,
    operator VARCHAR,
    cost DOUBLE,
    renewed BOOLEAN,
    followup BOOLEAN,
    parts DOUBLE,
    damage DOUBLE,
    wear DOUBLE,
    delay DOUBLE,
    downtime DOUBLE,
    queue DOUBLE,
    covariates VARCHAR,  -- JSON
    load_id INTEGER NOT NULL,
    sheet VARCHAR,
    line BIGINT NOT NULL,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);

CREATE TABLE store.jobs (
    cohort VARCHAR NOT NULL,
    asset VARCHAR,
    arrival DOUBLE NOT NULL,
    arrived_at TIMESTAMP,
    service DOUBLE NOT NULL,
    load_id INTEGER NOT NULL,
    sheet VARCHAR,
    line BIGINT NOT NULL,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);

CREATE TABLE store.rejected_rows (
    reason VARCHAR NOT NULL,
    raw VARCHAR NOT NULL,
    load_id INTEGER NOT NULL,
    sheet VARCHAR,
    line BIGINT NOT NULL,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);
