"""Sparkplug B, as MQTT bridges put it in Kafka."""
