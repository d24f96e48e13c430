"""What a table's columns mean: their headers, their units, and the numbers in their cells."""
