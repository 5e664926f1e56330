"""Cells, and what one may say: a station, a time or an amount."""
