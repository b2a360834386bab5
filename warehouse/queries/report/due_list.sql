-- Assets with a planned action, soonest first.
SELECT n.*, r.verdict AS advised, r.rank, (SELECT count(due_in) FROM next_actions SEMI JOIN ranked USING (cohort)) AS out_of
FROM (
    FROM next_actions SEMI JOIN ranked USING (cohort)
    WHERE due_in IS NOT NULL
    ORDER BY due_in, failure_probability DESC, cohort, asset
    LIMIT {due}
) AS n
JOIN ranked AS r USING (cohort)
ORDER BY due_in, failure_probability DESC, cohort, asset
