-- Rows that were ignored or set aside count as often as the one export that has them most often.
INSERT INTO store.keyword_matches BY NAME
WITH counted AS (
    SELECT assigns, rule, text, rows, cost FROM store.parsed_keywords
    UNION ALL
    SELECT assigns, rule, text, 1, cost
    FROM (SELECT DISTINCT u.* EXCLUDE (number), scope FROM store.parsed_unused AS u JOIN sources USING (number))
),
texts AS (
    SELECT
        assigns, rule, left(min(text), 200) AS text, sum(rows) AS rows, sum(cost) AS cost,
        row_number() OVER (PARTITION BY assigns, rule ORDER BY sum(rows) DESC, min(text)) AS place
    FROM counted
    GROUP BY assigns, rule, lower(text)
),
totals AS (
    SELECT
        assigns, rule, sum(rows) AS rows, sum(cost) AS cost,
        string_agg(if(text = '', '(empty)', text) || ' (' || rows || ')', '; ' ORDER BY place)
            FILTER (WHERE place <= 10) AS commonest
    FROM texts
    GROUP BY assigns, rule
)
SELECT
    assigns, nullif(rule, 0) AS rule, value, text_column, words, coalesce(rows, 0)::BIGINT AS rows, cost, commonest,
    ? AS from_run
FROM (FROM rules UNION ALL BY NAME SELECT DISTINCT assigns, 0 AS rule FROM rules)
LEFT JOIN totals USING (assigns, rule)
