"""What is studied: scenario files, random draws, results and their checker. Internal."""
