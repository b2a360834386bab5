SELECT
    cohort,
    any_value(verdict) AS verdict,
    sum(count) AS due,
    coalesce(sum(count) FILTER (funded), 0) AS funded,
    coalesce(sum(cost) FILTER (funded), 0) AS spent,
    coalesce(sum(benefit) FILTER (funded), 0) AS saving,
    count(*) OVER () AS out_of
FROM work_plan
GROUP BY cohort
ORDER BY saving DESC, due DESC, cohort
LIMIT {rows}
