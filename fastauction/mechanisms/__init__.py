"""What a mechanism is: the markets that it takes, what it guarantees, and how it is run."""
