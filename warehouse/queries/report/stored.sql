-- For each of the overview's queries, whether there can be anything for it to find.
SELECT
    (SELECT count(*) FROM store.warnings) AS assumptions,
    (SELECT max(run_id) - 1 FROM store.runs) AS changes,
    (SELECT count(*) FROM store.doubts) + (SELECT count(*) FROM store.suspect_rows)
        + (SELECT count(*) FROM store.doubtful_values) AS doubt_counts,
    (SELECT count(*) FROM store.plan_summary) AS plan,
    (SELECT count(*) FROM store.spares) AS stock
