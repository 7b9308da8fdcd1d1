"""What the commands share: batches of files, options, messages and tables."""
