-- Rows that were accepted count if they are still in the pool. Those ignored or set aside never reached it, and
-- count as often as the one export that has them most often.
WITH counted AS (
    SELECT assigns, number, text, cost FROM asked SEMI JOIN pool USING (source, line) WHERE is_accepted
    UNION ALL
    SELECT assigns, number, text, cost
    FROM (
        SELECT DISTINCT
            assigns, number, text, cost, asset, t, scope,
            row_number() OVER (PARTITION BY source, assigns, text, cost, asset, t)
        FROM asked
        JOIN sources USING (source)
        WHERE NOT is_accepted
    )
),
texts AS (
    SELECT
        assigns, number AS rule, left(min(text), 200) AS text, count(*) AS rows, sum(cost) AS cost,
        row_number() OVER (PARTITION BY assigns, number ORDER BY count(*) DESC, min(text)) AS place
    FROM counted
    GROUP BY assigns, number, lower(text)
),
totals AS (
    SELECT
        assigns, rule, sum(rows) AS rows, sum(cost) AS cost,
        string_agg(if(text = '', '(empty)', text) || ' (' || rows || ')', '; ' ORDER BY place)
            FILTER (WHERE place <= 10) AS commonest
    FROM texts
    GROUP BY assigns, rule
)
SELECT assigns, nullif(rule, 0) AS rule, value, text_column, words, coalesce(rows, 0)::BIGINT AS rows, cost, commonest
FROM (FROM rules UNION ALL BY NAME SELECT DISTINCT assigns, 0 AS rule FROM rules)
LEFT JOIN totals USING (assigns, rule)
