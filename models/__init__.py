"""The mathematics: no Kafka, no Redis, no files, no clock."""
