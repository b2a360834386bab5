-- Those that withhold a cohort's advice come first.
SELECT s.*, d.changes_advice
FROM history.suspect_rows AS s
LEFT JOIN (
    SELECT run_id, cohort, kind, bool_or(changes_advice) AS changes_advice FROM history.doubts GROUP BY ALL
) AS d USING (run_id, cohort, kind)
WHERE {runs}
ORDER BY run_id DESC, changes_advice DESC NULLS LAST, source_file, source_sheet, source_line, cohort, kind
