"""How a finished timetable uses the railway."""
