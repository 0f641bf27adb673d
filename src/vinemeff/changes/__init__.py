"""What differs between two results, and between their inputs."""
