"""A comparison as text, a CSV file or a chart."""
