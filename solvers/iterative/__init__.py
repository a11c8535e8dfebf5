"""Iterative methods. Each is a recurrence; `driver` owns stopping and history."""
