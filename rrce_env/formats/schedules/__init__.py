"""Reading a table of flights into a scenario's queues and days."""
