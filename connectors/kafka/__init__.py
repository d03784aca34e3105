"""The service on Apache Kafka, and the tools around it."""
