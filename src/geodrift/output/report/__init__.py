"""A fit in words and pictures: a short summary for the terminal, and one HTML page."""
