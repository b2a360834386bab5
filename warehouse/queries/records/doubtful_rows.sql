-- A line that gave several records is in doubt once in each cohort.
SELECT min(row) AS row, doubts FROM pool WHERE doubts IS NOT NULL GROUP BY cohort, source, line, doubts ORDER BY row
