SELECT
    cohort,
    asset,
    CASE WHEN dated THEN (t - min(t) OVER (PARTITION BY cohort)) / {unit}::DOUBLE ELSE t END AS arrival,
    CASE WHEN dated THEN make_timestamp(t::BIGINT) END AS arrived_at,
    service, load_id, sheet, line
FROM pool
JOIN sources USING (source)
WHERE kind = 'job'
