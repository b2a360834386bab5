WITH origins AS (
    SELECT cohort, asset, min(t) AS origin FROM pool WHERE kind = 'event' AND dated GROUP BY ALL
)
SELECT
    p.cohort_number,
    p.cohort,
    coalesce(p.asset, l.file || s.sheet_label || l.version || ':' || coalesce(p.origin_line, p.line)) AS asset,
    p.kind = 'life' AS is_life,
    CASE WHEN p.dated THEN (p.t - o.origin) / {unit}::DOUBLE ELSE p.t END AS time,
    CASE WHEN p.dated THEN make_timestamp(p.t::BIGINT) END AS occurred_at,
    p.event,
    p.turn,
    coalesce(p.count, 1) AS count,
    p.id, p.entry, p.failed_after, p.action, p.operator, p.cost, p.renewed, p.followup,
    p.parts, p.damage, p.wear, p.delay, p.downtime, p.queue, p.component, p.mode, p.meter,
    make_timestamp(p.read_at::BIGINT) AS read_at,
    {covariates}::VARCHAR AS covariates,
    {labels}::VARCHAR AS labels,
    l.load_id, s.sheet, coalesce(p.origin_line, p.line) AS line
FROM pool AS p
JOIN sources AS s USING (source)
JOIN labels AS l ON l.load_id = coalesce(p.origin >> {load_bits}, s.load_id)
LEFT JOIN origins AS o ON o.cohort = p.cohort AND o.asset = p.asset
WHERE p.kind <> 'job'
