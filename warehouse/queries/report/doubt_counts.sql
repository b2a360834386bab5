SELECT
    (SELECT count(*) FROM (SELECT DISTINCT load_id, source_sheet, source_line FROM suspect_rows WHERE {wanted})) AS suspect_rows,
    count(*) AS doubts,
    count(DISTINCT cohort) FILTER (changes_advice) AS withheld
FROM doubts
WHERE {wanted}
