-- In order of benefit for the money, so that the first action not funded is the first to add.
SELECT * REPLACE (nullif(count, 1) AS count), sum(cost) OVER (ranking ROWS UNBOUNDED PRECEDING) AS running_cost
FROM history.work_plan
WHERE {runs}
WINDOW ranking AS (
    PARTITION BY run_id ORDER BY funded DESC, benefit / greatest(cost, 1e-100) DESC, cohort, asset, age
)
ORDER BY run_id DESC, funded DESC, benefit / greatest(cost, 1e-100) DESC, cohort, asset, age
