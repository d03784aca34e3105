"""Connections to Kafka, blocking sessions and deadlines."""
