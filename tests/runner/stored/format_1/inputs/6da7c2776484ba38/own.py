def damped(A, b, x, omega=0.05):
    while True:
        x = x + omega * (b - A @ x)
        yield x
