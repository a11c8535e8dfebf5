"""Direct methods. Each only solves; `driver` decides whether to believe the answer."""
