-- What was paid, costliest first. Failures stand in for money where nothing has a price.
WITH parts AS (
    SELECT name, sum(cost) AS cost, sum(failures) AS failures FROM ({parts}) GROUP BY name
)
SELECT
    name, coalesce(cost, 0) AS cost, coalesce(failures, 0) AS failures, count(*) OVER () AS out_of,
    coalesce(sum(cost) OVER (), 0) AS all_cost, coalesce(sum(failures) OVER (), 0) AS all_failures
FROM parts
ORDER BY cost DESC, failures DESC, name
LIMIT {rows}
