FROM budget_curve ORDER BY budget
