-- A version of a file that is stored as its difference from the earlier version `base`. See contents.py.
CREATE TABLE store.differences (sha256 VARCHAR NOT NULL, base VARCHAR NOT NULL, is_appended BOOLEAN NOT NULL);

-- What a run must know of a cohort without reading its records.
ALTER TABLE store.cohorts ADD COLUMN content HUGEINT;  -- the sum of its records' hashes
ALTER TABLE store.cohorts ADD COLUMN events BIGINT;  -- the rows that are not jobs
ALTER TABLE store.cohorts ADD COLUMN lives BIGINT;
ALTER TABLE store.cohorts ADD COLUMN failures DOUBLE;
ALTER TABLE store.cohorts ADD COLUMN has_damage BOOLEAN;
ALTER TABLE store.cohorts ADD COLUMN modes VARCHAR;  -- JSON
ALTER TABLE store.cohorts ADD COLUMN component VARCHAR;
ALTER TABLE store.cohorts ADD COLUMN filled INTEGER;  -- a bit for each optional column that some row has

-- The tables store.parsed_* are made by the first reading. They follow from the ledger and the settings.
