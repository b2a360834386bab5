ALTER TABLE store.events ADD COLUMN component VARCHAR;
ALTER TABLE store.events ADD COLUMN mode VARCHAR;
ALTER TABLE store.events ADD COLUMN meter DOUBLE;
-- The date of a row whose `time` is a meter reading. Such a row has no `occurred_at`.
ALTER TABLE store.events ADD COLUMN read_at TIMESTAMP;
ALTER TABLE store.events ADD COLUMN labels VARCHAR;  -- JSON: unmapped columns of a few values

-- What could be read of the records that were lost, in the latest reading. NULL is not known.
CREATE TABLE store.set_aside (
    cohort VARCHAR,
    asset VARCHAR,
    event VARCHAR,
    time DOUBLE,
    occurred_at TIMESTAMP,
    reason VARCHAR NOT NULL,
    load_id INTEGER NOT NULL,
    sheet VARCHAR,
    line BIGINT NOT NULL
);

-- Doubts about rows that were read all the same.
CREATE TABLE store.doubtful_values (
    cohort VARCHAR,
    asset VARCHAR,
    kind VARCHAR NOT NULL,
    message VARCHAR NOT NULL,
    load_id INTEGER NOT NULL,
    sheet VARCHAR,
    line BIGINT NOT NULL,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);

CREATE TABLE store.keyword_matches (
    rule INTEGER,
    assigns VARCHAR NOT NULL,
    value VARCHAR,
    text_column VARCHAR,
    words VARCHAR,
    rows BIGINT NOT NULL,
    cost DOUBLE,
    commonest VARCHAR,
    from_run INTEGER NOT NULL,
    until_run INTEGER
);
