"""Learn the drift f of dX = f(X) dt + σ dW from observations far apart in time."""
