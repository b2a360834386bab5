SELECT coalesce(sum(stock), 0) AS stock, count(stock) AS cohorts, count(*) - count(stock) AS untold
FROM spares
HAVING count(*) > 0
