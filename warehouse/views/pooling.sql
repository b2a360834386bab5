-- One row for each cohort with a pool: how much of its fit comes from the other members.
CREATE OR REPLACE VIEW history.pooling AS
SELECT
    r.run_id,  -- The run.
    t.cohort,  -- The cohort.
    t.pool,  -- The pool's name in the settings.
    t.model,  -- lifetime or nhpp. Only members under the same model learn from each other.
    t.pooled,  -- Whether its fit draws on the pool; if not, note says why.
    t.borrowed,  -- Whether borrowed_share is over a half, as it is with no failures of its own.
    t.borrowed_share,  -- The greater of shape_share and life_share.
    t.shape_share,  -- The share of what is known of its Weibull shape that comes from the pool.
    t.life_share,  -- The same for the length of its life.
    t.failures,  -- Its own.
    t.pool_failures,  -- Those of the other members that are like the pool.
    t.borrowed_failures,  -- How many failures of its own the pool is worth to it; the verdict counts them.
    t.chance_alike,  -- The chance that it is like the other members, and no exception.
    t.pool_shape,  -- The Weibull shape of a typical member.
    t.shape_spread,  -- The standard deviation of the logarithm of the shape between members: 0.1 is about 10%.
    t.life_spread,  -- The same for the length of life.
    t.note  -- The same in words.
FROM store.pooling AS t
JOIN store.run_cohorts AS r USING (cohort, computed_run)
ORDER BY pool, cohort;
