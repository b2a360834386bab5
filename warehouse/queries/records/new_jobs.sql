SELECT
    cohort,
    asset,
    CASE WHEN dated THEN (t - min(t) OVER (PARTITION BY cohort)) / {unit}::DOUBLE ELSE t END AS arrival,
    CASE WHEN dated THEN make_timestamp(t::BIGINT) END AS arrived_at,
    service, coalesce(origin >> {load_bits}, load_id)::INTEGER AS load_id, sheet, coalesce(origin_line, line) AS line
FROM pool
JOIN sources USING (source)
WHERE kind = 'job'
