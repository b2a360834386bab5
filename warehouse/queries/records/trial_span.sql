-- Of the assets with dates: how many, how many have no end, the last row, the failures,
-- and the failures that repeat a day.
WITH assets AS (
    SELECT
        asset,
        bool_or(event = 'end') AS has_end,
        max(occurred_at) FILTER (event <> 'install') AS last,
        count(*) FILTER (event = 'failure') AS failures,
        count(DISTINCT occurred_at::DATE) FILTER (event = 'failure') AS days
    FROM store.events
    WHERE occurred_at IS NOT NULL
    GROUP BY cohort, asset
)
SELECT
    count(DISTINCT asset), count(DISTINCT asset) FILTER (NOT has_end), max(last),
    sum(failures)::BIGINT, sum(failures - days)::BIGINT
FROM assets
