-- A policy's table as lines of states, along age or damage. Only the states where the action changes
-- are kept, with each line's last and, where there is one line, a sample of its waits.
WITH states AS (
    SELECT cohort, coalesce(damage, age) AS along, coalesce(last_damage, queue) AS line, action, wait
    FROM policy_rules
    SEMI JOIN sections USING (cohort)
)
FROM states
WINDOW in_line AS (PARTITION BY cohort, line ORDER BY along)
QUALIFY action IS DISTINCT FROM lag(action) OVER in_line
    OR lead(along) OVER in_line IS NULL
    OR line IS NULL AND wait > 0 AND (
        action <> lead(action) OVER in_line
        OR row_number() OVER in_line % (1 + count(*) FILTER (wait > 0) OVER (PARTITION BY cohort) // 200) = 0
    )
ORDER BY cohort, line, along
