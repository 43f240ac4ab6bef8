"""Runway games as assignments of the runways to the queues."""
