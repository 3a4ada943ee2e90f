"""What a reviewing actuary would look for, in the data and in the results."""
