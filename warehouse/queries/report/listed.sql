-- Cohorts without advice have a list of their own, so that many with advice do not crowd them out.
FROM ranked
QUALIFY row_number() OVER (PARTITION BY status = 'ok' ORDER BY rank) <= if(status = 'ok', {advised}, {unadvised})
ORDER BY rank
