"""Passenger demand: who wants to travel, which trains they take, and what a timetable costs them."""
