"""What several outcomes add: their batches, their common threshold, and what is said of all."""
