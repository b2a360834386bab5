-- The rows that begin or end an outage, each asset's in order. At one instant, beginnings come first.
SELECT dense_rank() OVER (ORDER BY cohort, asset) AS number, row, t, event, back
FROM pool
WHERE kind = 'event' AND event IN ('failure', 'preventive', 'restored')
ORDER BY number, t, event = 'restored', event DESC, back, cost, action, row
