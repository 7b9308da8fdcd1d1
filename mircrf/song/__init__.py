"""Several tasks on one recording, and the chart that they make."""
