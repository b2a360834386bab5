SELECT *, count(*) OVER () AS out_of
FROM work_plan
WHERE funded
ORDER BY benefit DESC, cohort, asset
LIMIT {rows}
