"""Pictures of a result, and the HTML report. Internal: use the methods of `Result`."""
