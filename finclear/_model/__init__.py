"""What a network is: its terms, its equations and the forms that solvers read."""
