"""Fits of imperfect repair: Brown-Proschan and Kijima."""
