"""Fit, policy, wording and problem for imperfect repair: Brown-Proschan and Kijima."""
