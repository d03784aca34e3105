"""The outside world: Kafka, vendor feeds, metrics, reports and the command line. Private: use the commands."""
