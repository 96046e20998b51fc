"""Other ways to simulate the same model, to measure psascreen against."""
