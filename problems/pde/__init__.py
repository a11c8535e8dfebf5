"""Our own partial differential equation, steady and in time."""
