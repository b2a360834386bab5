-- The rows to add so that each part is watched from its asset's first row to its last.
WITH records AS (
    SELECT
        whole_cohort, asset, component, bool_or(dated) AS dated, min(t) AS since, max(t) AS until,
        arg_min(row, (t, turn, row)) AS first_row, arg_min(event, (t, turn, row)) AS first_event,
        arg_max(row, (t, turn, row)) AS last_row, arg_max(event, (t, turn, row)) AS last_event
    FROM pool
    WHERE kind = 'event' AND whole_cohort IS NOT NULL
    GROUP BY ALL
),
assets AS (
    SELECT
        whole_cohort, asset, bool_or(dated) AS dated, min(since) AS since, max(until) AS until,
        arg_min(first_row, (since, first_row)) AS first_row, arg_min(first_event, (since, first_row)) AS first_event,
        arg_max(last_row, (until, last_row)) AS last_row
    FROM records
    GROUP BY ALL
),
grid AS (
    SELECT
        a.*, p.component, r.since AS own_since, r.until AS own_until, r.first_event AS own_first, r.last_event AS own_last,
        -- Such a log states when each part was last renewed, and says nothing of the time before.
        bool_and(coalesce(r.first_event IN ('install', 'preventive'), false))
            OVER (PARTITION BY a.whole_cohort, p.component) AS opens_renewed
    FROM assets AS a
    JOIN (SELECT DISTINCT whole_cohort, component FROM records) AS p USING (whole_cohort)
    LEFT JOIN records AS r USING (whole_cohort, asset, component)
)
SELECT first_row AS row, component, since AS t, if(first_event = 'start', 'start', 'reading') AS event
FROM grid
WHERE (dated OR first_event = 'start') AND NOT opens_renewed
    AND coalesce(own_since > since AND own_first NOT IN ('install', 'start'), true)
UNION
SELECT last_row, component, until, 'reading'
FROM grid
WHERE coalesce(own_until < until AND own_last <> 'end', until > since OR NOT (dated OR first_event = 'start'))
ORDER BY ALL
