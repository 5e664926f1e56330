"""Cells, and what one may say: a heading, a station, a time or an amount."""
