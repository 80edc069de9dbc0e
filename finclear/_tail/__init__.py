"""The probabilities of rare events."""
