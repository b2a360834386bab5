-- The kinds take turns, so that many rows of one do not crowd out the others.
FROM (
    SELECT *, count(*) OVER () AS out_of
    FROM suspect_rows
    WHERE {wanted}
    ORDER BY row_number() OVER (PARTITION BY kind ORDER BY source_file, source_sheet, source_line, cohort), kind
    LIMIT {rejected}
)
ORDER BY source_file, source_sheet, source_line, cohort
