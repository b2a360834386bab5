SELECT verdict, count(*) AS cohorts FROM ranked WHERE verdict IS NOT NULL GROUP BY verdict ORDER BY min(rank)
