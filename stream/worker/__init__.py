"""The live service: Faust agents between Kafka and the store."""
