-- The cohorts that are shown in full, with their rate of discount. The queries by cohort read this table.
CREATE TEMP TABLE sections AS
WITH run AS (SELECT settings::JSON AS settings FROM store.runs ORDER BY run_id DESC LIMIT 1),
own AS (SELECT key AS cohort, value AS own FROM run, json_each(settings, '$.cohorts'))
SELECT
    r.*,
    coalesce(own ->> 'discount_rate', settings ->> '$.defaults.discount_rate')::DOUBLE AS discount_rate
FROM (FROM ranked ORDER BY rank LIMIT {sections}) AS r
LEFT JOIN own USING (cohort)
CROSS JOIN run
