"""What happens to external assets: single scenarios and random models."""
