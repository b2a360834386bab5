-- One row for each doubt about a cohort's records, with the advice under both readings of them.
CREATE OR REPLACE VIEW history.doubts AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.kind,  -- Such as outlying_age, placeholder_date, meter_wraps, rows_set_aside or missing_survivors.
    t.changes_advice,  -- Whether the two answers differ so much that the verdict is check_records.
    t.message,  -- What was found, and the remedy.
    t.given_verdict,  -- The verdict that the records as given would have, were there no doubt. NULL with no advice.
    t.given_threshold,  -- Their best threshold; NULL for never, or with no advice.
    t.given_supported_saving,  -- The saving that they would support.
    t.given_headline,  -- Their advice, in a sentence.
    t.other_reading,  -- How else the records were read. NULL if there is no other reading to try.
    t.other_verdict,  -- The verdict under the other reading; NULL with no advice.
    t.other_threshold,  -- Its best threshold; NULL for never, or with no advice.
    t.other_supported_saving,  -- The saving that it would support.
    t.other_headline  -- Its advice, in a sentence.
FROM store.doubts AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY changes_advice DESC, cohort, kind;

-- One row for each doubtful record that was still read.
CREATE OR REPLACE VIEW history.suspect_rows AS
SELECT
    t.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.asset,  -- The asset.
    l.source_file,  -- The file.
    t.line AS source_line,  -- The line, sheet row or record number there, from 1.
    t.kind,  -- The kind of doubt. Where the view doubts has it for the cohort, that says whether it matters.
    t.message,  -- What is doubtful, and the remedy.
    t.sheet AS source_sheet,  -- The sheet, for a workbook.
    t.load_id  -- The load; see loads.
FROM (
    SELECT run_id, cohort, asset, kind, message, load_id, sheet, line
    FROM store.suspect_rows
    JOIN store.run_cohorts USING (cohort, computed_run)
    UNION ALL
    SELECT run_id, cohort, asset, kind, message, load_id, sheet, line
    FROM store.doubtful_values
    JOIN store.runs ON run_id >= from_run AND run_id < coalesce(until_run, 2147483647)
    WHERE run_id NOT IN (SELECT pruned_run FROM store.pruned_runs)
) AS t
LEFT JOIN store.loads AS l ON l.load_id = t.load_id
ORDER BY cohort, source_file, source_sheet, source_line, t.kind;
