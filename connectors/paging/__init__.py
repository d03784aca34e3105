"""From the output topic to a desk: which records matter, and posting them to a webhook."""
