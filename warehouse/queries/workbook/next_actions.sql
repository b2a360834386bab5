-- The empty row gives the columns that format 1 lacks.
SELECT * REPLACE (nullif(overdue_by, 0) AS overdue_by, nullif(count, 1) AS count)
FROM (FROM history.next_actions UNION ALL BY NAME (SELECT '' AS verdict, NULL::DATE AS due_date LIMIT 0))
WHERE {runs}
ORDER BY run_id DESC, due_in NULLS LAST, failure_probability DESC, cohort, asset
