apiVersion: v2
name: streamgl
description: Alerts when sensors on a Kafka topic stop moving together
type: application
version: 0.3.0
appVersion: "0.3.0"
