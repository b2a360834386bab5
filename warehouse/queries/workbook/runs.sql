-- The stored settings leave out what is at its default.
SELECT
    run_id, finished_at, version, rows_read, rows_rejected,
    coalesce(settings::JSON ->> 'time_unit', 'days') AS run_time_unit,
    settings::JSON ->> 'currency' AS run_currency
FROM history.runs
