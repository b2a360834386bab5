-- One row a run, for all runs.
CREATE OR REPLACE VIEW history.runs AS
SELECT
    run_id,  -- The run's number, from 1.
    started_at,  -- When the run began, in UTC.
    finished_at,  -- When it published, in UTC.
    version,  -- The version of Hozen.
    settings,  -- The settings in force, as JSON.
    rows_read,  -- Rows in all the loads in force, counting those that overlap.
    rows_rejected,  -- Rows set aside; see rejected_rows.
    rows_added,  -- Rows that gave this run a new or corrected record.
    run_id IN (SELECT pruned_run FROM store.pruned_runs) AS pruned  -- Whether its results were dropped by pruning. Its records stay.
FROM store.runs
ORDER BY run_id;

CREATE OR REPLACE VIEW main.runs AS SELECT * FROM history.runs ORDER BY run_id;

-- One row a file or data frame in the ledger.
CREATE OR REPLACE VIEW history.loads AS
SELECT
    r.run_id,  -- The run.
    l.load_id,  -- The load's number, which `hozen withdraw` takes.
    l.source_file,  -- The file, as it was named when loaded.
    l.kind,  -- What it was last read as: event log, lifetime table, job log or joined table.
    l.loaded_at,  -- When it was loaded, in UTC.
    l.from_run AS loaded_in_run,  -- The run that loaded it.
    coalesce(l.until_run <= r.run_id, false) AS withdrawn,  -- Whether it was withdrawn, or is a joined table since replaced.
    l.rows_read,  -- Its rows, without titles, header and blank lines, when last read.
    l.rows_rejected,  -- How many of them could not be used.
    l.rows_ignored,  -- How many were left out by the settings `ignore`, `keep` and `drop`.
    l.bytes,  -- The size of the file.
    l.sha256  -- The digest of its bytes, by which a file loaded again is known.
FROM store.loads AS l
JOIN store.runs AS r ON r.run_id >= l.from_run;

CREATE OR REPLACE VIEW main.loads AS
SELECT
    load_id, source_file, kind, loaded_at, from_run AS loaded_in_run, until_run IS NOT NULL AS withdrawn,
    rows_read, rows_rejected, rows_ignored, bytes, sha256
FROM store.loads
ORDER BY load_id;

-- One row an accepted event of an event log, or a life of a lifetime table. Lives that were dead on arrival
-- are in rejected_rows instead.
CREATE OR REPLACE VIEW history.events AS
SELECT
    r.run_id,  -- The run.
    e.asset,  -- The asset. A life that names none is labelled with its file and line.
    e.cohort,  -- The group of like assets that it is fitted with.
    e.time,  -- In the time unit: the meter reading, the length of a life, or for dates the time since the asset's earliest row.
    coalesce(e.occurred_at, e.read_at) AS occurred_at,  -- The date and time in UTC; NULL for lives, and for readings with no date.
    CASE WHEN e.count = 0 AND e.event = 'preventive' THEN 'install' ELSE e.event END AS event,  -- failure, preventive, shock, install, start, end or reading. A life still in service is an end. An install with count 0 is a replacement that repaired a failure.
    e.action,  -- The kind of repair.
    e.cost,  -- What was paid.
    e.count,  -- How many such events or lives the row stands for.
    e.id,  -- The work-order number.
    e.operator,  -- The driver, depot or customer.
    e.renewed,  -- Whether the repair left the asset as new; NULL if not known.
    e.followup,  -- Whether the failure repeats a fault that was not cured; NULL if not known.
    e.parts,  -- How many parts failed at once.
    e.damage,  -- The damage that this shock added.
    e.wear,  -- The cumulative wear reading.
    e.delay,  -- Time from the failure to the start of repair.
    e.downtime,  -- The length of the repair or outage.
    e.queue,  -- Jobs lost.
    e.is_life,  -- Whether the row comes from a lifetime table.
    e.entry,  -- The age of a life when observation began.
    e.failed_after,  -- The last age at which a life was seen working, where the age at failure is not known exactly.
    e.covariates,  -- The values of the columns named in the setting `covariates`, as a JSON object.
    l.source_file,  -- The file that first brought the row.
    e.sheet AS source_sheet,  -- Its sheet, for a workbook.
    e.line AS source_line,  -- Its line, sheet row or record number there, from 1.
    e.load_id,  -- Its load; see loads.
    e.component,  -- The part, which has its own clock and cohort.
    e.mode,  -- The cause of a failure.
    e.meter  -- The meter reading beside a date, as it was written.
FROM store.events AS e
JOIN store.loads AS l ON l.load_id = e.load_id
JOIN store.runs AS r ON r.run_id >= e.from_run AND r.run_id < coalesce(e.until_run, 2147483647)
WHERE NOT (e.is_life AND e.time = 0);

CREATE OR REPLACE VIEW main.events AS
SELECT
    asset, cohort, time, coalesce(occurred_at, read_at) AS occurred_at,
    CASE WHEN count = 0 AND event = 'preventive' THEN 'install' ELSE event END AS event,
    action, cost, count, id, operator, renewed, followup, parts, damage, wear, delay, downtime, queue, is_life, entry, failed_after, covariates,
    source_file, sheet AS source_sheet, line AS source_line, e.load_id, component, mode, meter
FROM store.events AS e
JOIN store.loads AS l ON l.load_id = e.load_id
WHERE e.until_run IS NULL AND NOT (is_life AND time = 0);

-- One row an accepted job of a job log.
CREATE OR REPLACE VIEW history.jobs AS
SELECT
    r.run_id,  -- The run.
    j.asset,  -- The server, if the log names one.
    j.cohort,  -- Its cohort.
    j.arrival,  -- In the time unit: the reading at arrival, or for dates the time since the cohort's first arrival.
    j.arrived_at,  -- The date and time of arrival in UTC; NULL for readings.
    j.service,  -- The length of the job.
    l.source_file,  -- The file that first brought the row.
    j.sheet AS source_sheet,  -- Its sheet, for a workbook.
    j.line AS source_line,  -- Its line, sheet row or record number there, from 1.
    j.load_id  -- Its load; see loads.
FROM store.jobs AS j
JOIN store.loads AS l ON l.load_id = j.load_id
JOIN store.runs AS r ON r.run_id >= j.from_run AND r.run_id < coalesce(j.until_run, 2147483647);

-- One row a row of an export that was set aside.
CREATE OR REPLACE VIEW history.rejected_rows AS
SELECT
    r.run_id,  -- The run.
    l.source_file,  -- The file.
    x.line AS source_line,  -- The line, sheet row or record number there, from 1.
    x.reason,  -- Why the row was set aside.
    x.raw,  -- The row as it was written, up to 2,000 characters.
    x.sheet AS source_sheet,  -- The sheet, for a workbook.
    x.load_id  -- The load; see loads.
FROM store.rejected_rows AS x
JOIN store.loads AS l ON l.load_id = x.load_id
JOIN store.runs AS r ON r.run_id >= x.from_run AND r.run_id < coalesce(x.until_run, 2147483647)
ORDER BY source_file, source_sheet, source_line;
