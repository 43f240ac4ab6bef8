"""The audit: whether a queue can gain by cheating."""
