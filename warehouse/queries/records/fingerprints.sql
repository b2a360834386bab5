SELECT row, hash(kind, cohort, asset, t, event {details}) AS print FROM pool
