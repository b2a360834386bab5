"""Policies for imperfect repair: Brown-Proschan and Kijima."""
