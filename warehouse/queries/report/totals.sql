SELECT
    count(*) AS cohorts,
    count(*) FILTER (status = 'ok') AS advised,
    count(*) FILTER (status = 'ok' AND cautions <> '') AS cautioned,
    count(*) FILTER (status = 'ok' AND in_jobs) AS in_jobs,
    count(*) FILTER (simulated) AS simulated,
    count(*) FILTER (summed) AS summed,
    count(*) FILTER (summed AND coalesce(actual_cost_basis, 'unknown') IN ('partial', 'unknown')) AS part_paid,
    count(*) FILTER (summed AND actual_cost_basis LIKE '%unit costs') AS priced_by_unit,
    sum(actual_cost) FILTER (summed) AS actual_cost,
    sum(expected_current) FILTER (summed) AS expected_current,
    sum(expected_optimal) FILTER (summed) AS expected_optimal,
    sum(avoidable_cost) FILTER (summed) AS avoidable_cost,
    sum(avoidable_adjusted) FILTER (summed) AS avoidable_adjusted,
    sum(avoidable_cost) FILTER (summed AND cautions <> '') AS avoidable_cautioned,
    min(time_unit) AS time_unit
FROM (SELECT *, avoidable_cost IS NOT NULL AND NOT in_jobs AS summed FROM ranked)
