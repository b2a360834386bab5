-- The details of each group of rows in `members`, as one event.
SELECT
    m.leader AS row,
    list_sum(list(cost ORDER BY cost)) AS cost,
    list_sum(list(damage ORDER BY damage)) AS damage,
    list_sum(list(queue ORDER BY queue)) AS queue,
    max(count) FILTER (WHERE event <> 'restored') AS count,
    max(parts) AS parts,
    max(wear) AS wear,
    max(downtime) AS downtime,
    bool_or(renewed) AS renewed,
    first(mode ORDER BY cost DESC NULLS LAST, t, mode) FILTER (WHERE mode IS NOT NULL) AS mode,
    first(action ORDER BY cost DESC NULLS LAST, t, action) FILTER (WHERE action IS NOT NULL) AS action
FROM pool
JOIN members AS m USING (row)
GROUP BY m.leader
