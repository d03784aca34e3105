"""A one-machine Apache Kafka broker, for trying things out and for the tests."""
