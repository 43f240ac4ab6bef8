"""Running coordinators: episodes, players, tasks, executors and the store of results."""
